"""From an array with any axes to (draws, GBSs, antennas)."""

import math
import re

import numpy as np

from noma_gym._validation import DEFAULT_SIZES
from noma_gym.files.arrays.variables import Variable
from noma_gym.files.errors import quoted
from noma_gym.files.source import Source

KEPT = ("draw", "gbs", "antenna")
_SPELLINGS = {
    "draw": "draw snapshot sample time subcarrier frequency",
    "gbs": "gbs bs site cell",
    "antenna": "antenna",
    "path": "path tap ray cluster",
    "re-im": "re-im",
}
_ROLES = {
    f"{word}{s}": role for role, words in _SPELLINGS.items() for word in words.split() for s in ("", "s")
}
_HOW = (
    "set channels_axes to a word for each axis, from draw, gbs, antenna (the UAV's), path (summed) and "
    "re-im, as in draw,gbs,antenna, or gbs,antenna,path,draw after QuaDRiGa's combine_tx_rx with the UAV as "
    "the transmitter"
)


def axis_roles(
    source: Source, variable: Variable, sizes: tuple[int | None, int | None], drops_last_axes: bool
) -> list[str]:
    """A role for each axis. Without the option, only `sizes` (N, M), where given, can tell them apart."""
    if source["axes"] is None:
        return _evident_roles(source, variable, sizes)
    words = re.findall(r"[\w-]+", source["axes"].lower())
    for word in words:
        if word not in _ROLES:
            raise source.error(f"channels_axes cannot hold {quoted(word)}: {_HOW}")
    roles, n_axes = [_ROLES[word] for word in words], len(variable.shape)
    if drops_last_axes:
        roles = roles[:n_axes]
    if len(roles) != n_axes:
        raise source.error(f"channels_axes names {len(words)} axes, but {variable} has {n_axes}")
    if "gbs" not in map(_ROLES.get, words):
        raise source.error(f"channels_axes has no gbs axis: {_HOW}")
    halves = [length for length, role in zip(variable.shape, roles, strict=True) if role == "re-im"]
    if halves and (halves != [2] or variable.is_complex):
        raise source.error(
            f"re-im in channels_axes must be one axis of length 2 in a real array, unlike {variable}"
        )
    return roles


def _evident_roles(source: Source, variable: Variable, sizes: tuple[int | None, int | None]) -> list[str]:
    shape, n_gbs, n_antennas = variable.shape, sizes[0] or DEFAULT_SIZES[0], sizes[1] or DEFAULT_SIZES[1]
    roles = ["draw"] * len(shape)
    for role, size in (("gbs", n_gbs), ("antenna", n_antennas)):
        if size > 1 and shape.count(size) == 1:
            roles[shape.index(size)] = role
    long_axes = [role for role, length in zip(roles, shape, strict=True) if length > 1]
    fits = all(role in roles for role, size in (("gbs", n_gbs), ("antenna", n_antennas)) if size > 1)
    usual = roles in (list(KEPT), list(KEPT[1:]))
    may_be_paths = "draw" in long_axes and (len(shape) > 3 or variable.name.endswith("coeff"))  # QuaDRiGa's
    # With a subset, the file is larger than the scenario and a match may be chance.
    doubtful = may_be_paths or (not usual and (source["gbs"] or source["antennas"]))
    # Sizes that the user never gave are no ground for transposing the file.
    transposed = "gbsantenna" not in "".join(long_axes) and min(n_gbs, n_antennas) > 1
    doubtful = doubtful or (transposed and sizes == (None, None))
    if not fits or doubtful or long_axes.count("draw") > 1:
        raise source.error(
            f"the axes of {variable} are ambiguous with n_gbs {n_gbs} and n_antennas {n_antennas}: {_HOW}"
        )
    if not usual:
        source.note(
            f"read {variable} as {','.join(roles)}, going by n_gbs and n_antennas; see channels_axes."
        )
    return roles


def arranged_shape(shape: tuple[int, ...], roles: list[str]) -> tuple[int, ...]:
    """(B, N, M). Axes with the same role are joined, the last one running fastest."""
    return tuple(math.prod(n for n, role in zip(shape, roles, strict=True) if role == kept) for kept in KEPT)


def arrange(array: np.ndarray, roles: list[str]) -> np.ndarray:
    """(B, N, M), with the paths summed."""
    shape = arranged_shape(array.shape, roles)
    if "re-im" in roles:
        real, imaginary = np.split(array, 2, axis=roles.index("re-im"))
        array = real + 1j * imaginary
    paths = tuple(axis for axis, role in enumerate(roles) if role == "path")
    if paths:
        with np.errstate(all="ignore"):  # the caller reports what is not finite
            array = array.sum(axis=paths, keepdims=True, dtype=np.complex128)
    return array.transpose(sorted(range(len(roles)), key=lambda i: [*_SPELLINGS].index(roles[i]))).reshape(
        shape
    )


def subset(source: Source, option: str, count: int, limit: int) -> np.ndarray:
    """The indices that an option such as "0-7,9" picks from `count`; all if it is unset."""
    text, name = source[option], source.name(option)
    ranges = [range(count)] if text is None else []
    for part in re.findall(r"[^,\s]+", re.sub(r"\s*-\s*", "-", text or "").strip("[] ")):
        ends = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part)
        if not ends or not int(ends[1]) <= int(ends[2] or ends[1]) < count:
            raise source.error(f"{name} takes numbers and ranges within 0-{count - 1}, got {quoted(part)}")
        ranges.append(range(int(ends[1]), int(ends[2] or ends[1]) + 1))
    total = sum(map(len, ranges))
    if not 0 < total <= limit:
        noun = "GBSs" if option == "gbs" else option
        raise source.error(
            f"there would be {total:,} {noun}, but the limit is 1 to {limit}: choose with {name}"
        )
    indices = np.concatenate(ranges)
    if len(set(indices)) < total:
        raise source.error(f"{name} names an index twice: {quoted(text)}")
    return indices
