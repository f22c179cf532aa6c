"""The arrays in an HDF5 file: a plain one, or MATLAB's or Octave's, which reverse the axes."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import h5py
import numpy as np

from noma_gym.files.arrays.matlab import NUMERIC_CLASSES
from noma_gym.files.arrays.nesting import (
    CELL_FIELD,
    NOT_NUMERIC,
    Container,
    Node,
    NumericArray,
    contents_of,
)
from noma_gym.files.arrays.variables import NUMERIC_DTYPE_KINDS, Contents

_MAX_ELEMENTS = 20_000  # of nested containers together; each costs a look-up in the file
_TOO_MANY = f"must have from 1 to {_MAX_ELEMENTS:,} parts: join them into one array"
_MAX_AXES = 8  # a shape that is stored as data is read no further, since a damaged one can be huge


def hdf5_contents(path: str, stack: ExitStack) -> Contents:
    """The file's arrays, which can be loaded until `stack` closes."""
    file = stack.enter_context(h5py.File(path, "r"))
    items = {name: file[name] for name in _members(file)}
    # MATLAB's header is lost when its file is copied by an HDF5 tool, but the attributes stay.
    from_matlab = file.userblock_size > 0 or any("MATLAB_class" in item.attrs for item in items.values())
    from_octave = any("OCTAVE_NEW_FORMAT" in item.attrs for item in items.values())
    if from_octave:
        roots = {name: _octave_node(item) for name, item in items.items()}
    else:
        roots = {name: _node(item, from_matlab, n_siblings=1) for name, item in items.items()}
    return contents_of(path, roots, drops_last_axes=from_matlab or from_octave)


def _members(group: h5py.Group) -> list[str]:
    """Names that start with # are MATLAB's own, and links may lead out of the file."""
    names = [name for name in group if not name.startswith("#")]
    return [name for name in names if type(group.get(name, getlink=True)) is h5py.HardLink]


def _node(item: Any, from_matlab: bool, n_siblings: int) -> Node:
    """A group or dataset of MATLAB's or of a plain file.

    `n_siblings` counts the elements of the containers around it.
    """
    matlab_class = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
    is_numeric = matlab_class in NUMERIC_CLASSES
    if not (is_numeric or matlab_class in ("struct", "cell")) or "MATLAB_sparse" in item.attrs:
        return NOT_NUMERIC.format("sparse array" if is_numeric else matlab_class)

    if isinstance(item, h5py.Group):
        fields = tuple(_members(item))
        # A struct array is stored as a bare array of references for each field.
        if fields and all(_is_bare_references(item[field]) for field in fields):
            return _referenced({field: item[field] for field in fields}, from_matlab, n_siblings)
        return Container(
            shape=(), fields=fields, elements=lambda field: [_node(item[field], from_matlab, n_siblings)]
        )
    if h5py.check_ref_dtype(item.dtype):  # a cell array
        return _referenced({CELL_FIELD: item}, from_matlab, n_siblings)
    return _numeric_array(item, reverse_axes=from_matlab)


def _is_bare_references(item: Any) -> bool:
    is_references = isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype)
    return bool(is_references) and "MATLAB_class" not in item.attrs


def _referenced(references: Mapping[str, h5py.Dataset], from_matlab: bool, n_siblings: int) -> Node:
    """A struct array or cell array, from each field's array of references to its values."""
    shape = next(iter(references.values())).shape[::-1]
    n_elements = math.prod(shape) * n_siblings
    if not 0 < n_elements <= _MAX_ELEMENTS:
        return _TOO_MANY

    def elements(field: str) -> list[Node]:
        dataset = references[field]
        return [_node(dataset.file[reference], from_matlab, n_elements) for reference in dataset[()].T.flat]

    return Container(shape=shape, fields=tuple(references), elements=elements)


def _octave_node(group: Any) -> Node:
    """Octave stores each value as a group with its `type` and its `value`."""
    if not isinstance(group, h5py.Group) or not {"type", "value"} <= set(_members(group)):
        return NOT_NUMERIC.format("value of another kind")
    octave_type = np.bytes_(group["type"][()]).decode()
    value = group["value"]
    if octave_type == "scalar struct":
        return Container(
            shape=(1, 1), fields=tuple(_members(value)), elements=lambda field: [_octave_node(value[field])]
        )
    if octave_type == "struct" and _members(value):
        return _octave_struct_array(value)
    if octave_type == "cell" and isinstance(value, h5py.Group):
        return _octave_cell_array(value)
    is_numeric = isinstance(value, h5py.Dataset) and octave_type.endswith(("matrix", "scalar"))
    if is_numeric and "OCTAVE_EMPTY_MATRIX" not in group.attrs:
        return _numeric_array(value, reverse_axes=True)
    return NOT_NUMERIC.format(octave_type)


def _octave_struct_array(group: h5py.Group) -> Node:
    """It is stored as a cell array for each field."""
    cells: dict[str, Any] = {field: _octave_node(group[field]) for field in _members(group)}
    first = next(iter(cells.values()))
    if isinstance(first, str):
        return first
    return Container(
        shape=first.shape, fields=tuple(cells), elements=lambda field: cells[field].elements(CELL_FIELD)
    )


def _octave_cell_array(group: h5py.Group) -> Node:
    """Its elements are called _00, _01, ... down the columns, and its shape `dims`."""
    shape = tuple(group["dims"][:_MAX_AXES].tolist()[::-1])
    names = sorted(name for name in _members(group) if name != "dims")
    if not 0 < len(names) <= _MAX_ELEMENTS:
        return _TOO_MANY
    name_grid = np.reshape(names, shape, order="F")
    return Container(
        shape=shape,
        fields=(CELL_FIELD,),
        elements=lambda field: [_octave_node(group[name]) for name in name_grid.flat],
    )


def _numeric_array(dataset: h5py.Dataset, reverse_axes: bool) -> Node:
    has_real_and_imag = dataset.dtype.names == ("real", "imag")  # MATLAB's and Octave's complex numbers
    if dataset.dtype.kind not in NUMERIC_DTYPE_KINDS and not has_real_and_imag:
        return f"holds {dataset.dtype}, not numbers"
    is_complex = dataset.dtype.kind == "c" or has_real_and_imag
    shape = tuple(dataset.shape or ())
    if reverse_axes:
        shape = shape[::-1]
    if dataset.attrs.get("MATLAB_empty"):  # stored as its own dimensions
        shape = tuple(dataset[:_MAX_AXES].ravel().tolist())

    def read() -> np.ndarray:
        array = np.empty(shape, complex if is_complex else float)
        if array.size == 0:
            return array
        values = dataset[()].T if reverse_axes else dataset[()]
        if has_real_and_imag:
            array.real = values["real"]
            array.imag = values["imag"]
        else:
            array[...] = values
        return array

    return NumericArray(shape=shape, is_complex=is_complex, read=read)
