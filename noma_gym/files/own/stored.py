"""Saving instances and solutions to .npz or .mat, and loading them back.

A file holds plain arrays, named as the fields are, and one more whose name is the kind of thing stored
and whose value is the format's version. The names of an instance's outer cells start with outer_.
"""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.files.arrays.opening import open_arrays
from noma_gym.files.arrays.variables import MAX_VALUES, Contents
from noma_gym.files.errors import file_error, listed
from noma_gym.files.own.atomic import replacing
from noma_gym.geometry import Geometry
from noma_gym.instance import Instance, InstanceBatch, batch_from_arrays, checked_outer

VERSION = 1
Storable = Instance | InstanceBatch | Solution | SolutionBatch

_KINDS = {
    "noma_gym_instance": Instance,
    "noma_gym_instances": InstanceBatch,
    "noma_gym_solution": Solution,
    "noma_gym_solutions": SolutionBatch,
}
# The axes of each array: B draws (in a batch only), N GBSs, M antennas, J streams.
_INSTANCE = {"channels": "BNM", "noise": "BN", "power": "B", "occupied": "BN"}
_OPTIONAL = {"backhaul": "BNN", "user_power": "BN"}
_GEOMETRY = {
    "uav_m": "B3",
    "heading_rad": "B",
    "gbs_m": "BN3",
    "users_m": "BN2",
    "antennas_wavelengths": "M3",
}
_SOLUTION = {
    "beamformers": "BJM",
    "assignment": "BN",
    **dict.fromkeys(("gains", "gain_bounds", "powers", "rates", "infeasible"), "BJ"),
    **dict.fromkeys(("sum_rate", "upper_bound", "certified"), "B"),
}
_OUTER = "outer_"
_TYPES = {
    "channels": complex,
    "beamformers": complex,
    "assignment": np.int64,
    "infeasible": bool,
    "certified": bool,
}


def save(path: str | os.PathLike, item: Storable) -> None:
    """Write an instance, a solution or a batch of either to a file that `load`, numpy or MATLAB reads.

    Args:
        path: The file. Its ending, .npz or .mat, picks the format. An earlier file is replaced only once the
            new one is complete.
        item: An `Instance`, `InstanceBatch`, `Solution` or `SolutionBatch`. Its fields become plain arrays of
            the same names.

    Examples:
        >>> from noma_gym import Instance, load, save
        >>> save("draw.npz", Instance([[1, 0], [0, 1j]], noise=1.0, power=6.0))
        >>> load("draw.npz")
        Instance(n_gbs=2, n_antennas=2, power=6)
    """
    kind = next((name for name, cls in _KINDS.items() if isinstance(item, cls)), None)
    if kind is None:
        raise TypeError(
            f"item must be an Instance, a Solution or a batch of either, got {type(item).__name__}"
        )
    ending = os.path.splitext(path)[1].lower()
    if ending not in (".npz", ".mat"):
        raise file_error(path, "the name must end in .npz or .mat")
    if isinstance(item, Solution | SolutionBatch):
        values = {name: getattr(item, name) for name in _SOLUTION}
    else:
        values = _instance_values(item)
        if item.outer is not None:
            values |= {_OUTER + name: value for name, value in _instance_values(item.outer).items()}
    arrays: dict[str, Any] = {name: np.asarray(value) for name, value in values.items() if value is not None}
    if max(array.size for array in arrays.values()) > MAX_VALUES:
        raise file_error(path, f"an array may have {MAX_VALUES:,} values at most: save the batch in parts")
    arrays[kind] = np.array(VERSION)
    with replacing(path) as file:
        if ending == ".npz":
            np.savez(file, **arrays)
        else:
            import scipy.io  # slow to import

            scipy.io.savemat(file, arrays)


def _instance_values(item: Instance | InstanceBatch) -> dict[str, Any]:
    values = {name: getattr(item, name) for name in _INSTANCE | _OPTIONAL}
    return values | {name: getattr(item.geometry, name, None) for name in _GEOMETRY}


def load(path: str | os.PathLike) -> Any:
    """Read back what `save` wrote. For other files of channels, use the scenario option `channels`.

    Args:
        path: A .npz or .mat file.

    Returns:
        The `Instance`, `InstanceBatch`, `Solution` or `SolutionBatch` that it holds.

    Raises:
        ValueError: If `save` did not write the file, or its arrays do not fit each other.
    """
    path = os.fspath(path)
    with open_arrays(path) as contents:
        kind = stored_kind(contents)
        if kind is None:
            held = listed(contents.variables.values()) or "no arrays of numbers"
            raise file_error(path, f"noma_gym.save did not write this file, which holds {held}")
        cls = _KINDS[kind]
        batch: Any
        if cls in (Instance, InstanceBatch):
            batch = read_instances(path, contents)
        else:
            batch = SolutionBatch(**_read_arrays(path, contents, _SOLUTION))
    return batch if isinstance(batch, cls) else batch[0]


def stored_kind(contents: Contents) -> str | None:
    return next((kind for kind in _KINDS if kind in contents.variables), None)


def read_instances(path: str, contents: Contents) -> InstanceBatch:
    if stored_kind(contents) in ("noma_gym_solution", "noma_gym_solutions"):
        raise file_error(path, "this is a saved solution, which holds no channels")
    batch = _read_cells(path, contents, "")
    if _OUTER + "channels" not in contents.variables:
        return batch
    outer = _read_cells(path, contents, _OUTER)
    if len(outer) != len(batch):
        raise file_error(path, f"it holds {len(batch)} draws, but outer cells for {len(outer)}")
    try:
        return replace(batch, outer=checked_outer(outer, batch.n_antennas))
    except ValueError as error:
        raise file_error(path, str(error)) from None


def _read_cells(path: str, contents: Contents, prefix: str) -> InstanceBatch:
    layout = _INSTANCE | {name: x for name, x in _OPTIONAL.items() if prefix + name in contents.variables}
    layout |= _GEOMETRY if prefix + "gbs_m" in contents.variables else {}
    arrays = _read_arrays(path, contents, layout, prefix)
    places = {name: arrays.pop(name) for name in _GEOMETRY if name in arrays}
    try:
        batch = batch_from_arrays(**arrays)
    except ValueError as error:
        raise file_error(path, f"{prefix}{error}") from None
    return replace(batch, geometry=Geometry(**places) if places else None)


def _read_arrays(path: str, contents: Contents, layout: dict[str, str], prefix: str = "") -> dict[str, Any]:
    """The arrays of `layout`, each with its batch axis. MATLAB adds and drops axes of length 1."""
    kind = str(stored_kind(contents))
    version = contents.variables[kind].load().ravel().tolist()
    if version != [VERSION]:
        raise file_error(
            path,
            f"its format has version {listed(version)}, but this noma_gym reads {VERSION}: upgrade noma-gym",
        )
    sizes = {"2": 2, "3": 3} | ({} if kind.endswith("s") else {"B": 1})
    arrays: dict[str, Any] = {}
    for name, axes in layout.items():
        if prefix + name not in contents.variables:
            raise file_error(path, f"its array {prefix + name!r} is missing")
        variable, dtype = contents.variables[prefix + name], _TYPES.get(name, float)
        stored_axes = axes if kind.endswith("s") else axes.removeprefix("B")
        lengths = variable.shape[-1:] if len(stored_axes) == 1 else (*variable.shape, 1, 1)
        sizes = dict(zip(stored_axes, lengths, strict=False)) | sizes
        shape = tuple(sizes[axis] for axis in axes)
        same = [n for n in shape if n != 1] == [n for n in variable.shape if n != 1]
        if not (same or (0 in shape and 0 in variable.shape)) or (
            variable.is_complex and dtype is not complex
        ):
            raise file_error(path, f"its array {variable} does not fit the others")
        arrays[name] = variable.load().reshape(shape).astype(dtype, order="C", copy=False)
    return arrays
