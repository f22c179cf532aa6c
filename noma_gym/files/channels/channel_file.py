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

_QUADRIGA_AXES = 4  # of its coeff: receiving antenna, sending antenna, path and snapshot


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
            kind = content.file_kind(path)
            source.format = "a .npz file" if kind == content.ZIP else kind
            found = _from_arrays(source, contents, n_gbs, n_antennas)
        else:
            source.format = "saved instances"
            found = _from_saved(source, stored.read_instances(source.path, contents))
    if source["conjugate"]:
        np.conjugate(found.channels, out=found.channels)
    return replace(found, notes=source.notes, summary=source.summary("channels", _facts(found)))


def mean_gains_db(channels: np.ndarray) -> np.ndarray:
    """(N, M) the power gain of (B, N, M) channels, averaged over the draws."""
    with np.errstate(all="ignore"):
        # The sum of |h|^2 over the draws, with no temporary array of the channels' size.
        total = sum(np.einsum("bnm,bnm->nm", part, part) for part in (channels.real, channels.imag))
        return 10 * np.log10(total / len(channels))


def _facts(found: ChannelFile) -> dict[str, str]:
    n_draws, n_gbs, n_antennas = found.channels.shape
    gains_db = mean_gains_db(found.channels)
    return {
        "size": f"N = {n_gbs}, M = {n_antennas}",
        "draws": f"{n_draws:,}",
        "mean gains": f"{gains_db.min():.0f} to {gains_db.max():.0f} dB",
        "noise": "none" if found.noise is None else f"{found.noise.min():.3g} to {found.noise.max():.3g} W",
    }


def _subsets(source: Source, n_gbs: int, n_antennas: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the file's GBSs, and of its antennas, that the options keep."""
    gbs = axes.subset(source, "gbs", n_gbs, MAX_GBS)
    antennas = axes.subset(source, "antennas", n_antennas, MAX_ANTENNAS)
    return gbs, antennas


def _from_saved(source: Source, batch: InstanceBatch) -> ChannelFile:
    for option in ("variable", "axes", "noise_variable"):
        if source[option] is not None:
            source.note(f"these are saved instances, so {source.name(option)} is not used.")
    for name, value in batch.model.numbers().items():
        source.note(f"its {name} ({value:g}) gives way to the option of that name.")
    if batch.estimated_channels is not None:
        source.note("its estimated channels give way to the option estimation_error_db.")
    if batch.outer is not None and batch.loss_budget_bps_hz is not None:
        source.note(
            "its outer cells are left out, so no budget covers their users; noma_gym.load keeps them."
        )
    gbs, antennas = _subsets(source, batch.n_gbs, batch.n_antennas)
    return ChannelFile(**stored.select_fields(batch, gbs, antennas))


def _from_arrays(
    source: Source, contents: Contents, given_n_gbs: int | None, given_n_antennas: int | None
) -> ChannelFile:
    """Choose the array, find the role of each axis, and load the channels and the noise."""
    variable = _named_variable(source, contents, "variable") or _only_candidate(source, contents)
    if 0 in variable.shape:
        raise source.error(f"{variable} is empty")

    if source["axes"] is None:
        roles = axes.inferred_roles(source, variable, given_n_gbs, given_n_antennas)
    else:
        roles = axes.named_roles(source, variable, contents.drops_last_axes)
    source.facts |= {"array": str(variable), "axes": ",".join(roles)}
    if axes.is_quadriga_coeff(variable) and "gbs" in roles[:2] and len(roles) <= _QUADRIGA_AXES:
        source.note(
            "QuaDRiGa's coeff has the antennas of one link on its first two axes, so they are GBSs only "
            "if the links were stacked along the first."
        )

    n_draws, n_gbs, n_antennas = axes.arranged_shape(variable.shape, roles)
    gbs, antennas = _subsets(source, n_gbs, n_antennas)
    channels = _load_channels(source, variable, roles, gbs, antennas)
    noise = _load_noise(source, contents, n_draws, n_gbs, axes.gbs_precede_draws(roles))
    return ChannelFile(channels=channels, noise=None if noise is None else noise.take(gbs, axis=1))


def _named_variable(source: Source, contents: Contents, option: str) -> Variable | None:
    """The array that an option names, or None if the option is not set."""
    name = source[option]
    if name is None:
        return None
    if name in contents.variables:
        return contents.variables[name]
    found = contents
    if name not in contents.unusable and contents.element is not None:
        with parsing(source.path, "file"):
            found = contents.element(name)
    if name in found.variables:
        return found.variables[name]
    if name in found.unusable:
        raise source.error(f"{quoted(name)} {found.unusable[name]}")
    # If the name is that of a struct, list its arrays, and otherwise the whole file's.
    shown = found if found.variables else contents
    known = listed([*shown.variables.values(), *map(quoted, shown.unusable)]) or "no arrays of numbers"
    raise source.error(f"{source.name(option)} is {quoted(name)}, but the file holds {known}")


def _only_candidate(source: Source, contents: Contents) -> Variable:
    """The only complex array or, if there is none, the only array beside the noise."""
    noise_names = ("noise", source["noise_variable"])
    arrays = [variable for variable in contents.variables.values() if variable.name not in noise_names]
    non_scalars = [variable for variable in arrays if max(variable.shape, default=1) > 1]
    arrays = non_scalars or arrays
    complex_arrays = [variable for variable in arrays if variable.is_complex]
    candidates = complex_arrays or arrays

    reasons = listed((f"{quoted(name)} {reason}" for name, reason in contents.unusable.items()), most=2)
    if not candidates:
        raise source.error(reasons or "it holds no arrays of numbers")
    ask = f"choose the channels with channels_variable; it holds {listed(candidates)}"
    if reasons and not complex_arrays:  # the channels may well be in a variable that cannot be read
        raise source.error(f"{ask} ({reasons})")
    if len(candidates) > 1:
        raise source.error(ask)
    return candidates[0]


def _load_channels(
    source: Source, variable: Variable, roles: list[str], gbs: np.ndarray, antennas: np.ndarray
) -> np.ndarray:
    """(B, N, M) complex and finite, for the GBSs and antennas with these indices."""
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
    return channels


def _load_noise(
    source: Source, contents: Contents, n_draws: int, n_gbs: int, gbs_first: bool
) -> np.ndarray | None:
    """(B, N) in W, from the array that the option names or else from one called noise.

    A matrix of noise is taken to order its axes as the channels do, which `gbs_first` tells.
    """
    named = _named_variable(source, contents, "noise_variable")
    variable = named or contents.variables.get("noise")
    if variable is None:
        return None
    noise = variable.load().squeeze()
    if noise.ndim == 2 and gbs_first:
        noise = noise.T
    if noise.ndim == 1 and n_gbs == 1:  # the axis of GBSs was squeezed out
        noise = noise[:, None]

    if noise.shape not in ((), (n_gbs,), (n_draws, n_gbs)) or variable.is_complex:
        fault = f"must be real, with one value, {n_gbs} (a GBS each) or {n_draws} draws of those"
    elif not (np.isfinite(noise) & (noise > 0)).all():
        fault = f"must be in W and above 0, but ranges from {noise.min():g} to {noise.max():g}"
    else:
        if named is None:
            source.note(f"{variable} is read as the noise in W.")
        return np.broadcast_to(noise, (n_draws, n_gbs)).astype(np.float64)
    if named is not None:
        raise source.error(f"the noise {variable} {fault}")
    source.note(f"{variable} is not used, since the noise {fault}.")
    return None
