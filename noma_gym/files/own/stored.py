"""Saving instances and solutions to .npz or .mat, and loading them back.

A file holds plain arrays, named as the fields are, and one more whose name is the kind of thing stored
and whose value is the format's version. The names of an instance's outer cells start with outer_.

Version 2 adds a loss budget, a cancellation residual and estimated channels. Only a file with one of those
has that version, which keeps an older release from reading it as the paper's problem.
"""

import logging
import os
import string
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.files.arrays.opening import open_arrays
from noma_gym.files.arrays.variables import MAX_VALUES, Contents, Variable
from noma_gym.files.errors import file_error, listed
from noma_gym.files.own.atomic import replacing
from noma_gym.geometry import Geometry
from noma_gym.instance import Instance, InstanceBatch, as_batch, batch_from_arrays, checked_outer
from noma_gym.model import MODEL_NUMBERS

VERSION = 1
VERSION_WITH_MODEL = 2
Storable = Instance | InstanceBatch | Solution | SolutionBatch

# The name of the array that holds the version, for each type.
_KINDS = {
    "noma_gym_instance": Instance,
    "noma_gym_instances": InstanceBatch,
    "noma_gym_solution": Solution,
    "noma_gym_solutions": SolutionBatch,
}
_OUTER_PREFIX = "outer_"


class StoredField(NamedTuple):
    """How a field is stored.

    Attributes:
        axes: A letter for each axis, from B draws, N GBSs, M antennas and J streams, or a digit for a fixed
            length. The file of a single instance or solution has no B axis.
        dtype: What the array is converted to when it is loaded.
        optional: Whether the field may be None. The file then has no such array.
    """

    axes: str
    dtype: type = float
    optional: bool = False


# Saving, loading and `select_fields` all follow these tables. A new row must be optional, or the files that
# exist would not open. An instance's rows are the arguments of `batch_from_arrays`, which checks them and
# turns the flags into bool.
INSTANCE_FIELDS = {
    "channels": StoredField("BNM", dtype=complex),
    "noise": StoredField("BN"),
    "power": StoredField("B"),
    "occupied": StoredField("BN"),
    "backhaul": StoredField("BNN", optional=True),
    "user_power": StoredField("BN", optional=True),
}
MODEL_FIELDS = {  # those of version 2
    **dict.fromkeys(MODEL_NUMBERS, StoredField("", optional=True)),
    "estimated_channels": StoredField("BNM", dtype=complex, optional=True),
}
GEOMETRY_FIELDS = {
    "uav_m": StoredField("B3"),
    "heading_rad": StoredField("B"),
    "gbs_m": StoredField("BN3"),
    "users_m": StoredField("BN2"),
    "antennas_wavelengths": StoredField("M3"),
}
SOLUTION_FIELDS = {
    "beamformers": StoredField("BJM", dtype=complex),
    "assignment": StoredField("BN", dtype=np.int64),
    "gains": StoredField("BJ"),
    "gain_bounds": StoredField("BJ"),
    "powers": StoredField("BJ"),
    "rates": StoredField("BJ"),
    "infeasible": StoredField("BJ", dtype=bool),
    "sum_rate": StoredField("B"),
    "upper_bound": StoredField("B"),
    "certified": StoredField("B", dtype=bool),
}


def save(path: str | os.PathLike, item: Storable) -> None:
    """Write an instance, a solution or a batch of either to a file that `load`, numpy or MATLAB reads.

    Args:
        path: The file. Its ending, .npz or .mat, picks the format. An earlier file is replaced only once the
            new one is complete.
        item: An `Instance`, `InstanceBatch`, `Solution` or `SolutionBatch`. Its fields become plain arrays of
            the same names. A `beamformer` or `reward` function is not stored.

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
    arrays: dict[str, Any]
    if isinstance(item, Solution | SolutionBatch):
        arrays = _arrays_of(item, SOLUTION_FIELDS)
    else:
        arrays = _instance_arrays(item)
        if item.outer is not None:
            arrays |= _instance_arrays(item.outer, _OUTER_PREFIX)
        model = _batch_of(item).model
        for function in filter(None, (model.beamformer, model.reward)):
            logging.getLogger("noma_gym").warning(
                f"A file holds no code, so {function.role} {function.name!r} is not saved: give it again."
            )
    if max(array.size for array in arrays.values()) > MAX_VALUES:
        raise file_error(path, f"an array may have {MAX_VALUES:,} values at most: save the batch in parts")
    arrays[kind] = np.array(VERSION_WITH_MODEL if arrays.keys() & MODEL_FIELDS else VERSION)
    with replacing(path) as file:
        if ending == ".npz":
            np.savez(file, **arrays)
        else:
            import scipy.io  # slow to import

            scipy.io.savemat(file, arrays)


def _instance_arrays(item: Instance | InstanceBatch, prefix: str = "") -> dict[str, Any]:
    arrays = _arrays_of(item, INSTANCE_FIELDS, prefix)
    batch = _batch_of(item)
    arrays |= {prefix + name: np.array(value) for name, value in batch.model.numbers().items()}
    if (estimates := batch.estimated_channels) is not None:
        arrays[prefix + "estimated_channels"] = estimates if batch is item else estimates[0]
    if item.geometry is not None:
        arrays |= _arrays_of(item.geometry, GEOMETRY_FIELDS, prefix)
    return arrays


def _batch_of(item: Instance | InstanceBatch) -> InstanceBatch:
    return item if isinstance(item, InstanceBatch) else as_batch(item)


def _arrays_of(item: object, fields: dict[str, StoredField], prefix: str = "") -> dict[str, Any]:
    """The fields that are not None, under their names in the file."""
    values = {prefix + name: getattr(item, name) for name in fields}
    return {name: np.asarray(value) for name, value in values.items() if value is not None}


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
        saved_type = _KINDS[kind]
        batch: InstanceBatch | SolutionBatch
        if saved_type in (Instance, InstanceBatch):
            batch = read_instances(path, contents)
        else:
            batch = SolutionBatch(**_read_fields(path, contents, SOLUTION_FIELDS))
    return batch if isinstance(batch, saved_type) else batch[0]


def stored_kind(contents: Contents) -> str | None:
    """The name of the array by which `save` marks what a file holds, or None if it has none."""
    return next((kind for kind in _KINDS if kind in contents.variables), None)


def read_instances(path: str, contents: Contents) -> InstanceBatch:
    """The instances in a file that `save` wrote, with their outer cells. A single one is a batch of one."""
    if _saved_type(contents) in (Solution, SolutionBatch):
        raise file_error(path, "this is a saved solution, which holds no channels")
    batch = _read_cells(path, contents, prefix="")
    if _OUTER_PREFIX + "channels" not in contents.variables:
        return batch
    outer = _read_cells(path, contents, _OUTER_PREFIX)
    if len(outer) != len(batch):
        raise file_error(path, f"it holds {len(batch)} draws, but outer cells for {len(outer)}")
    try:
        return replace(batch, outer=checked_outer(outer, batch.n_antennas))
    except ValueError as error:
        raise file_error(path, str(error)) from None


def select_fields(batch: InstanceBatch, gbs: np.ndarray, antennas: np.ndarray) -> dict[str, Any]:
    """A batch's stored fields and its geometry, for the GBSs and antennas with these indices only.

    Fields that are None are left out, and so are the outer cells.
    """
    indices = {"N": gbs, "M": antennas}

    def selected(item: object, fields: dict[str, StoredField]) -> dict[str, Any]:
        arrays = _arrays_of(item, fields)
        for name in arrays:
            for axis, letter in enumerate(fields[name].axes):
                if letter in indices:
                    arrays[name] = arrays[name].take(indices[letter], axis)
        return arrays

    values = selected(batch, INSTANCE_FIELDS)
    if batch.geometry is not None:
        values["geometry"] = Geometry(**selected(batch.geometry, GEOMETRY_FIELDS))
    return values


def _saved_type(contents: Contents) -> type:
    return _KINDS[str(stored_kind(contents))]


def _read_cells(path: str, contents: Contents, prefix: str) -> InstanceBatch:
    """The N protected cells or, with their prefix, the outer ones."""
    has_geometry = prefix + "gbs_m" in contents.variables
    fields = (INSTANCE_FIELDS | GEOMETRY_FIELDS) if has_geometry else INSTANCE_FIELDS
    arrays = _read_fields(path, contents, fields | MODEL_FIELDS, prefix)
    arrays |= {name: arrays[name].item() for name in MODEL_NUMBERS if name in arrays}
    estimates = arrays.pop("estimated_channels", None)
    if estimates is not None and not np.isfinite(estimates).all():
        raise file_error(path, f"{prefix}estimated_channels must be finite")
    geometry = None
    if has_geometry:
        geometry = Geometry(**{name: arrays.pop(name) for name in GEOMETRY_FIELDS if name in arrays})
    try:
        batch = batch_from_arrays(**arrays)
    except ValueError as error:  # its message starts with the field's name
        raise file_error(path, f"{prefix}{error}") from None
    return replace(batch, geometry=geometry, estimated_channels=estimates)


def _read_fields(
    path: str, contents: Contents, fields: dict[str, StoredField], prefix: str = ""
) -> dict[str, Any]:
    """An array for each field in the file, with its batch axis.

    The first array that has an axis sets its length, and the others must agree.
    """
    _check_version(path, contents)
    is_batch = _saved_type(contents) in (InstanceBatch, SolutionBatch)
    lengths = {digit: int(digit) for digit in string.digits}
    if not is_batch:
        lengths["B"] = 1
    arrays: dict[str, Any] = {}
    for name, field in fields.items():
        variable = contents.variables.get(prefix + name)
        if variable is None:
            if field.optional:
                continue
            raise file_error(path, f"its array {prefix + name!r} is missing")
        axes_in_file = field.axes if is_batch else field.axes.removeprefix("B")
        for letter, length in _axis_lengths(variable, axes_in_file):
            lengths.setdefault(letter, length)
        shape = tuple(lengths.get(letter, -1) for letter in field.axes)  # a scalar lacks some
        if not _fits(variable, shape, field.dtype):
            raise file_error(path, f"its array {variable} does not fit the others")
        arrays[name] = variable.load().reshape(shape).astype(field.dtype, order="C", copy=False)
    return arrays


def _check_version(path: str, contents: Contents) -> None:
    version = contents.variables[str(stored_kind(contents))].load().ravel().tolist()
    if version not in ([VERSION], [VERSION_WITH_MODEL]):
        raise file_error(
            path,
            f"its format has version {listed(version)}, but this noma_gym reads up to {VERSION_WITH_MODEL}: "
            "upgrade noma-gym",
        )


def _axis_lengths(variable: Variable, axes: str) -> Iterable[tuple[str, int]]:
    """Each axis's letter and length. MATLAB makes a vector a row, and drops trailing axes of length 1."""
    lengths = variable.shape[-1:] if len(axes) == 1 else (*variable.shape, 1, 1)
    return zip(axes, lengths, strict=False)


def _fits(variable: Variable, shape: tuple[int, ...], dtype: type) -> bool:
    """Whether the array has this type and shape, but for axes of length 1."""
    if variable.is_complex and dtype is not complex:
        return False
    if 0 in shape and 0 in variable.shape:  # an empty vector is (0, 0) in a .mat file
        return True
    return [length for length in shape if length != 1] == [length for length in variable.shape if length != 1]
