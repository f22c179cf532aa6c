"""The arrays in an HDF5 file: a plain one, or MATLAB's or Octave's, which reverse the axes."""

import math
from contextlib import ExitStack
from typing import Any

import h5py
import numpy as np

from noma_gym.files.arrays.matlab import NUMERIC
from noma_gym.files.arrays.nesting import NOT_NUMERIC, Container, Node, Numbers, contents_of
from noma_gym.files.arrays.variables import Contents

MAX_PARTS = 20_000  # each costs a look-up in the file
_TOO_MANY = f"must have from 1 to {MAX_PARTS:,} parts: join them into one array"


def hdf5_contents(path: str, stack: ExitStack) -> Contents:
    file = stack.enter_context(h5py.File(path, "r"))
    items = {name: file[name] for name in _members(file)}
    # MATLAB's header is lost when its file is copied by an HDF5 tool, but the attributes stay.
    from_matlab = file.userblock_size > 0 or any("MATLAB_class" in item.attrs for item in items.values())
    from_octave = any("OCTAVE_NEW_FORMAT" in item.attrs for item in items.values())
    roots = {name: _octave_node(x) if from_octave else _node(x, from_matlab, 1) for name, x in items.items()}
    return contents_of(path, roots, drops_last_axes=from_matlab or from_octave)


def _members(group: h5py.Group) -> list[str]:
    """Names that start with # are MATLAB's own, and links may lead out of the file."""
    return [name for name in group if name[0] != "#" and type(group.get(name, getlink=True)) is h5py.HardLink]


def _node(item: Any, from_matlab: bool, n_siblings: int) -> Node:
    """`n_siblings` counts the elements of the containers around it."""
    kind = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
    if kind not in {*NUMERIC, "struct", "cell"} or "MATLAB_sparse" in item.attrs:
        return NOT_NUMERIC.format("sparse array" if kind in NUMERIC else kind)
    if isinstance(item, h5py.Group):
        fields = tuple(_members(item))
        # A struct array is stored as a bare array of references for each field.
        if not (fields and all(_is_bare_references(item[field]) for field in fields)):
            return Container((), fields, lambda field: [_node(item[field], from_matlab, n_siblings)])
        shape, references = item[fields[0]].shape[::-1], item.__getitem__
    elif h5py.check_ref_dtype(item.dtype):
        shape, fields, references = item.shape[::-1], ("",), lambda field: item
    else:
        return _numbers(item, from_matlab)
    if not 0 < (count := math.prod(shape) * n_siblings) <= MAX_PARTS:
        return _TOO_MANY
    return Container(
        shape,
        fields,
        lambda field: [_node(item.file[x], from_matlab, count) for x in references(field)[()].T.flat],
    )


def _is_bare_references(item: Any) -> bool:
    is_references = isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype)
    return bool(is_references) and "MATLAB_class" not in item.attrs


def _octave_node(group: Any) -> Node:
    """Octave stores each value as a group with its `type` and its `value`."""
    if not isinstance(group, h5py.Group) or not {"type", "value"} <= set(_members(group)):
        return NOT_NUMERIC.format("value of another kind")
    kind, value = np.bytes_(group["type"][()]).decode(), group["value"]
    if kind == "scalar struct":
        return Container((1, 1), tuple(_members(value)), lambda field: [_octave_node(value[field])])
    if kind == "struct" and _members(value):  # a cell array for each field
        cells: dict[str, Any] = {field: _octave_node(value[field]) for field in _members(value)}
        if isinstance(first := next(iter(cells.values())), str):
            return first
        return Container(first.shape, tuple(cells), lambda field: cells[field].elements(""))
    if kind == "cell" and isinstance(value, h5py.Group):
        shape = tuple(value["dims"][:8].tolist()[::-1])
        names = sorted(name for name in _members(value) if name != "dims")  # _00, _01, ... down the columns
        if not 0 < len(names) <= MAX_PARTS:
            return _TOO_MANY
        order = np.reshape(names, shape, order="F")
        return Container(shape, ("",), lambda field: [_octave_node(value[name]) for name in order.flat])
    if (
        isinstance(value, h5py.Dataset)
        and kind.endswith(("matrix", "scalar"))
        and "OCTAVE_EMPTY_MATRIX" not in group.attrs
    ):
        return _numbers(value, reverse=True)
    return NOT_NUMERIC.format(kind)


def _numbers(dataset: h5py.Dataset, reverse: bool) -> Node:
    if dataset.dtype.kind not in "biufc" and dataset.dtype.names != ("real", "imag"):
        return f"holds {dataset.dtype}, not numbers"
    shape = tuple(dataset.shape or ())[:: -1 if reverse else 1]
    if dataset.attrs.get("MATLAB_empty"):  # stored as its own dimensions
        shape = tuple(dataset[:8].ravel().tolist())
    is_complex = dataset.dtype.kind in "cV"

    def read() -> np.ndarray:
        array = np.empty(shape, complex if is_complex else float)
        if array.size:
            values = dataset[()].T if reverse else dataset[()]
            if values.dtype.names:
                array.real, array.imag = values["real"], values["imag"]
            else:
                array[...] = values
        return array

    return Numbers(shape, is_complex, read)
