"""Users' own channels, from .npy, .npz and .mat files."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from noma_gym._validation import MAX_ANTENNAS, MAX_GBS
from noma_gym.files import content
from noma_gym.files.arrays.opening import open_arrays
from noma_gym.files.arrays.variables import Contents, Variable
from noma_gym.files.channels import axes
from noma_gym.files.errors import listed, parsing, quoted
from noma_gym.files.options import ChannelOptions
from noma_gym.files.own import stored
from noma_gym.files.source import Source
from noma_gym.files.summary import Summary
from noma_gym.geometry import Geometry
from noma_gym.instance import InstanceBatch


@dataclass(frozen=True, eq=False)
class ChannelFile:
    """The B draws in a file of channels. A field is None where the file does not give it.

    Attributes:
        channels: (B, N, M) complex. Row n of a draw is h_n, as in `Instance`.
        noise: (B, N) all that each GBS hears beside the UAV, in W.
        power: (B,) the UAV's budget in W. This and the next four come only from a file that `save` wrote.
        occupied: (B, N) bool, whether each GBS serves a terrestrial user.
        backhaul: (B, N, N) bool, whether the row's GBS can forward a stream to the column's.
        user_power: (B, N) the part of `noise` that is each GBS's own user, in W.
        geometry: The positions in each draw.
        notes: What the user should know about how the file was read.
        summary: What was understood, as `noma-gym inspect` shows it.
    """

    channels: np.ndarray
    noise: np.ndarray | None = None
    power: np.ndarray | None = None
    occupied: np.ndarray | None = None
    backhaul: np.ndarray | None = None
    user_power: np.ndarray | None = None
    geometry: Geometry | None = None
    notes: list[str] = field(default_factory=list)
    summary: Summary | None = None


def read_channels(
    path: str | os.PathLike, n_gbs: int | None = None, n_antennas: int | None = None, **options: Any
) -> ChannelFile:
    """Read your own channels from a file, as the scenario option `channels` does.

    Args:
        path: A .npy, .npz or .mat file with an array of channels, or a file that `save` wrote.
        n_gbs: N, if it is known. It serves only to tell the array's axes apart.
        n_antennas: M, if it is known, for the same purpose.
        **options: The fields of `ChannelOptions`, such as `channels_variable` and `channels_axes`.

    Returns:
        The channels as (B, N, M), with whatever else the file gives.

    Raises:
        ValueError: If the file cannot be understood. The message says why.

    Examples:
        >>> import numpy as np
        >>> from noma_gym.files.channels import read_channels
        >>> np.save("channels.npy", np.ones((8, 6, 100), complex))
        >>> read_channels("channels.npy", channels_axes="gbs,antenna,draw").channels.shape
        (100, 8, 6)
    """
    source = Source(path, "channels", ChannelOptions(**options))
    with open_arrays(path) as contents:
        if stored.stored_kind(contents) is None:
            source.format = content.file_kind(path).replace(content.ZIP, "a .npz file")
            found = _from_arrays(source, contents, (n_gbs, n_antennas))
        else:
            source.format = "saved instances"
            found = _from_saved(source, stored.read_instances(source.path, contents))
    if source["conjugate"]:
        np.conjugate(found.channels, out=found.channels)
    return replace(found, notes=source.notes, summary=source.summary("channels", _facts(found)))


def mean_gains_db(channels: np.ndarray) -> np.ndarray:
    """(N, M) the power gain of (B, N, M) channels, averaged over the draws."""
    with np.errstate(all="ignore"):
        return 10 * np.log10(
            sum(np.einsum("bnm,bnm->nm", x, x) for x in (channels.real, channels.imag)) / len(channels)
        )


def _facts(found: ChannelFile) -> dict[str, str]:
    gains_db = mean_gains_db(found.channels)
    return {
        "size": "N = {1}, M = {2}".format(*found.channels.shape),
        "draws": f"{len(found.channels):,}",
        "mean gains": f"{gains_db.min():.0f} to {gains_db.max():.0f} dB",
        "noise": "none" if found.noise is None else f"{found.noise.min():.3g} to {found.noise.max():.3g} W",
    }


def _subsets(source: Source, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    return axes.subset(source, "gbs", shape[1], MAX_GBS), axes.subset(
        source, "antennas", shape[2], MAX_ANTENNAS
    )


def _from_saved(source: Source, batch: InstanceBatch) -> ChannelFile:
    for option in ("variable", "axes", "noise_variable"):
        if source[option] is not None:
            source.note(f"these are saved instances, so {source.name(option)} is not used.")
    gbs, antennas = _subsets(source, batch.channels.shape)
    per_gbs: dict[str, Any] = {
        name: getattr(batch, name).take(gbs, 1)
        for name in ("noise", "occupied", "user_power")
        if getattr(batch, name) is not None
    }
    place = batch.geometry
    return ChannelFile(
        batch.channels.take(gbs, 1).take(antennas, 2),
        power=batch.power,
        backhaul=None if batch.backhaul is None else batch.backhaul.take(gbs, 1).take(gbs, 2),
        geometry=place
        and replace(
            place,
            gbs_m=place.gbs_m.take(gbs, 1),
            users_m=place.users_m.take(gbs, 1),
            antennas_wavelengths=place.antennas_wavelengths[antennas],
        ),
        **per_gbs,
    )


def _from_arrays(source: Source, contents: Contents, sizes: tuple[int | None, int | None]) -> ChannelFile:
    variable = _named(source, contents, "variable") or _only_candidate(source, contents)
    if 0 in variable.shape:
        raise source.error(f"{variable} is empty")
    roles = axes.axis_roles(source, variable, sizes, contents.drops_last_axes)
    source.facts |= {"array": str(variable), "axes": ",".join(roles)}
    shape = axes.arranged_shape(variable.shape, roles)
    if variable.name.endswith("coeff") and "gbs" in roles[:2] and len(roles) <= 4:
        source.note(
            "QuaDRiGa's coeff has the antennas of one link on its first two axes, so they are GBSs only "
            "if the links were joined with combine_tx_rx."
        )
    gbs, antennas = _subsets(source, shape)
    chosen = axes.arrange(variable.load(), roles)[:, gbs[:, None], antennas]
    channels = np.ascontiguousarray(chosen, np.complex128)
    finite = np.isfinite(channels)
    if not finite.all():
        draw, n, m = np.unravel_index(finite.argmin(), finite.shape)
        raise source.error(
            f"{variable} is not finite at draw {draw}, GBS {gbs[n]}, antenna {antennas[m]} (counted from 0): "
            "store 0 for a dead link, or leave it out with channels_gbs or channels_antennas"
        )
    if not np.iscomplexobj(chosen):
        source.note(f"{variable} is real; it is read as amplitudes, not as powers or dB.")
    gbs_first = next((role for role in roles if role in ("draw", "gbs")), None) == "gbs"
    noise = _noise(source, contents, shape[:2], gbs_first)
    return ChannelFile(channels, None if noise is None else noise.take(gbs, 1))


def _named(source: Source, contents: Contents, option: str) -> Variable | None:
    name = source[option]
    if name is None or name in contents.variables:
        return contents.variables.get(name)
    with parsing(source.path, "file"):
        found = contents if name in contents.unusable or not contents.element else contents.element(name)
    if name in found.variables:
        return found.variables[name]
    if name in found.unusable:
        raise source.error(f"{quoted(name)} {found.unusable[name]}")
    shown = found if found.variables else contents
    known = listed([*shown.variables.values(), *map(quoted, shown.unusable)]) or "no arrays of numbers"
    raise source.error(f"{source.name(option)} is {quoted(name)}, but the file holds {known}")


def _only_candidate(source: Source, contents: Contents) -> Variable:
    """The only complex array or, if there is none, the only array beside the noise."""
    arrays = [v for v in contents.variables.values() if v.name not in ("noise", source["noise_variable"])]
    arrays = [variable for variable in arrays if max(variable.shape, default=1) > 1] or arrays
    complex_arrays = [variable for variable in arrays if variable.is_complex]
    reasons = listed((f"{quoted(name)} {reason}" for name, reason in contents.unusable.items()), 2)
    if not arrays:
        raise source.error(reasons or "it holds no arrays of numbers")
    if len(complex_arrays or arrays) > 1 or (reasons and not complex_arrays):
        others = f" ({reasons})" if reasons and not complex_arrays else ""
        raise source.error(
            f"choose the channels with channels_variable; it holds {listed(complex_arrays or arrays)}{others}"
        )
    return (complex_arrays or arrays)[0]


def _noise(source: Source, contents: Contents, shape: tuple[int, ...], gbs_first: bool) -> np.ndarray | None:
    """(B, N) in W, from the array that the option names or else from one called noise."""
    named = _named(source, contents, "noise_variable")
    variable = named or contents.variables.get("noise")
    if variable is None:
        return None
    noise = variable.load().squeeze()
    if noise.ndim == 2 and gbs_first:
        noise = noise.T
    if shape[1] == 1 and noise.ndim == 1:
        noise = noise[:, None]
    if noise.shape != shape[2 - noise.ndim :] or variable.is_complex:
        fault = f"must be real, with one value, {shape[1]} (a GBS each) or {shape[0]} draws of those"
    elif not (np.isfinite(noise) & (noise > 0)).all():
        fault = f"must be in W and above 0, but ranges from {noise.min():g} to {noise.max():g}"
    else:
        if not named:
            source.note(f"{variable} is read as the noise in W.")
        return np.broadcast_to(noise, shape).astype(np.float64)
    if named:
        raise source.error(f"the noise {variable} {fault}")
    source.note(f"{variable} is not used, since the noise {fault}.")
    return None
