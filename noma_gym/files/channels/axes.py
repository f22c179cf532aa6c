"""From an array with any axes to (draws, GBSs, antennas).

Each axis has a role: one of those three, "path" if it is to be summed, or "re-im" if it holds the real and
imaginary parts.
"""

import math
import re
from itertools import pairwise

import numpy as np

from noma_gym._validation import DEFAULT_N_ANTENNAS, DEFAULT_N_GBS
from noma_gym.files.arrays.variables import Variable
from noma_gym.files.errors import quoted
from noma_gym.files.source import Source

_RESULT_ROLES = ["draw", "gbs", "antenna"]
# Each role, and the words for it in channels_axes, which may also be plurals. `arrange` puts the axes in
# this order.
_WORDS_OF_ROLE = {
    "draw": ("draw", "snapshot", "sample", "time", "subcarrier", "frequency"),
    "gbs": ("gbs", "bs", "site", "cell"),
    "antenna": ("antenna",),
    "path": ("path", "tap", "ray", "cluster"),
    "re-im": ("re-im",),
}
_ROLE_OF_WORD = {
    word + ending: role for role, words in _WORDS_OF_ROLE.items() for word in words for ending in ("", "s")
}
_INDEX_RANGE = re.compile(r"(?P<first>\d{1,9})(?:-(?P<last>\d{1,9}))?")
_AXES_ADVICE = (
    "set channels_axes to a word for each axis, from draw, gbs, antenna (the UAV's), path (summed) and "
    "re-im, as in draw,gbs,antenna, or gbs,antenna,path,draw for QuaDRiGa's links, stacked along the "
    "first axis"
)


def named_roles(source: Source, variable: Variable, drops_last_axes: bool) -> list[str]:
    """A role for each axis, from the option channels_axes.

    If the format drops trailing axes of length 1, the option may name more axes than the array has.
    """
    words = re.findall(r"[\w-]+", source["axes"].lower())
    for word in words:
        if word not in _ROLE_OF_WORD:
            raise source.error(f"channels_axes cannot hold {quoted(word)}: {_AXES_ADVICE}")
    all_roles = [_ROLE_OF_WORD[word] for word in words]
    n_axes = len(variable.shape)
    roles = all_roles[:n_axes] if drops_last_axes else all_roles
    if len(roles) != n_axes:
        raise source.error(f"channels_axes names {len(words)} axes, but {variable} has {n_axes}")
    if "gbs" not in all_roles:
        raise source.error(f"channels_axes has no gbs axis: {_AXES_ADVICE}")
    re_im_lengths = _lengths_with_role(variable.shape, roles, "re-im")
    if re_im_lengths and (re_im_lengths != [2] or variable.is_complex):
        raise source.error(
            f"re-im in channels_axes must be one axis of length 2 in a real array, unlike {variable}"
        )
    return roles


def inferred_roles(
    source: Source, variable: Variable, given_n_gbs: int | None, given_n_antennas: int | None
) -> list[str]:
    """A role for each axis, from its length alone. It is an error if that leaves any doubt.

    The one axis of length N holds the GBSs, the one of length M the antennas, and any other the draws. N and
    M have their defaults where the user has not given them.
    """
    n_gbs = given_n_gbs or DEFAULT_N_GBS
    n_antennas = given_n_antennas or DEFAULT_N_ANTENNAS
    # A size of 1 needs no axis.
    sought = {role: size for role, size in (("gbs", n_gbs), ("antenna", n_antennas)) if size > 1}
    shape = variable.shape
    roles = ["draw"] * len(shape)
    for role, size in sought.items():
        if shape.count(size) == 1:
            roles[shape.index(size)] = role

    long_roles = [role for role, length in zip(roles, shape, strict=True) if length > 1]
    is_usual_order = roles in (["draw", "gbs", "antenna"], ["gbs", "antenna"])
    is_transposed = len(sought) == 2 and ("gbs", "antenna") not in pairwise(long_roles)
    doubts = (
        any(role not in roles for role in sought),
        long_roles.count("draw") > 1,
        # What seem to be draws may be paths.
        "draw" in long_roles and (len(shape) > len(_RESULT_ROLES) or is_quadriga_coeff(variable)),
        # With a subset, the file is larger than the scenario and a match may be chance.
        not is_usual_order and bool(source["gbs"] or source["antennas"]),
        # Sizes that the user never gave are no ground for transposing the file.
        is_transposed and given_n_gbs is None and given_n_antennas is None,
    )
    if any(doubts):
        raise source.error(
            f"the axes of {variable} are ambiguous with n_gbs {n_gbs} and n_antennas {n_antennas}: "
            f"{_AXES_ADVICE}"
        )
    if not is_usual_order:
        source.note(
            f"read {variable} as {','.join(roles)}, going by n_gbs and n_antennas; see channels_axes."
        )
    return roles


def is_quadriga_coeff(variable: Variable) -> bool:
    """Whether the array has the name that the QuaDRiGa channel simulator gives to its coefficients."""
    return variable.name.endswith("coeff")


def gbs_precede_draws(roles: list[str]) -> bool:
    """Whether an axis of GBSs comes before every axis of draws."""
    return next((role for role in roles if role in ("draw", "gbs")), None) == "gbs"


def arranged_shape(shape: tuple[int, ...], roles: list[str]) -> tuple[int, ...]:
    """(B, N, M). Axes with the same role are joined, the last one running fastest."""
    return tuple(math.prod(_lengths_with_role(shape, roles, role)) for role in _RESULT_ROLES)


def _lengths_with_role(shape: tuple[int, ...], roles: list[str], wanted: str) -> list[int]:
    return [length for length, role in zip(shape, roles, strict=True) if role == wanted]


def arrange(array: np.ndarray, roles: list[str]) -> np.ndarray:
    """(B, N, M), with the paths summed."""
    shape = arranged_shape(array.shape, roles)
    # These two steps leave axes of length 1 behind, so that `roles` still fits.
    if "re-im" in roles:
        real, imaginary = np.split(array, 2, axis=roles.index("re-im"))
        array = real + 1j * imaginary
    path_axes = tuple(axis for axis, role in enumerate(roles) if role == "path")
    if path_axes:
        with np.errstate(all="ignore"):  # the caller reports what is not finite
            array = array.sum(axis=path_axes, keepdims=True, dtype=np.complex128)
    order = [axis for wanted in _WORDS_OF_ROLE for axis, role in enumerate(roles) if role == wanted]
    return array.transpose(order).reshape(shape)


def subset(source: Source, option: str, count: int, limit: int) -> np.ndarray:
    """The indices that an option such as "0-7,9" picks from `count`; all if it is unset.

    `option` is "gbs" or "antennas", and may pick `limit` at most.
    """
    text = source[option]
    name = source.name(option)
    ranges = [range(count)] if text is None else _index_ranges(source, option, count)
    n_picked = sum(map(len, ranges))
    if not 0 < n_picked <= limit:
        noun = "GBSs" if option == "gbs" else option
        raise source.error(
            f"there would be {n_picked:,} {noun}, but the limit is 1 to {limit}: choose with {name}"
        )
    indices = np.concatenate(ranges)
    if len(set(indices)) < n_picked:
        raise source.error(f"{name} names an index twice: {quoted(text)}")
    return indices


def _index_ranges(source: Source, option: str, count: int) -> list[range]:
    """The option's numbers and ranges. Commas or spaces part them, and they may stand in brackets."""
    text = re.sub(r"\s*-\s*", "-", source[option]).strip("[] ")
    ranges = []
    for part in re.findall(r"[^,\s]+", text):
        indices = _index_range(part)
        if not indices or indices.stop > count:
            raise source.error(
                f"{source.name(option)} takes numbers and ranges within 0-{count - 1}, got {quoted(part)}"
            )
        ranges.append(indices)
    return ranges


def _index_range(text: str) -> range:
    """The indices that "3" or "0-7" stands for. Any other text, "7-0" included, gives none."""
    match = _INDEX_RANGE.fullmatch(text)
    if match is None:
        return range(0)
    first = int(match["first"])
    last = int(match["last"] or first)
    return range(first, last + 1)
