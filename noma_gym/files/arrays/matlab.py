"""The arrays in a MATLAB file of version 5 to 7, those inside structs and cell arrays included.

After a header of 128 bytes, such a file is a series of data elements, one for each variable. An element is
a tag of 8 bytes, with its type and its length, and then its payload. A variable's payload may be compressed,
and is itself a series of elements: the flags, the shape, the name and the values.
"""

import math
import os
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.io

from noma_gym.files.arrays.nesting import (
    CELL_FIELD,
    NOT_NUMERIC,
    Container,
    Node,
    NumericArray,
    contents_of,
)
from noma_gym.files.arrays.variables import MAX_VALUES, NUMERIC_DTYPE_KINDS, Contents
from noma_gym.files.content import MB
from noma_gym.files.errors import file_error

_INTEGER_CLASSES = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
NUMERIC_CLASSES = {"double", "single", "logical", *_INTEGER_CLASSES}

_FILE_HEADER_BYTES = 128  # its last two show the byte order
_TAG_BYTES = 8
_COMPRESSED = 15  # the type of an element that zlib has packed
_SHAPE_OFFSET = 24  # in a variable, past its own tag and the element of flags
# The start of a variable that is sure to hold its flags, shape and name, as stored and once unpacked.
_STORED_START_BYTES = 4096
_UNPACKED_START_BYTES = 1024

_CLASS_MASK = 0xFF  # of the flags
_COMPLEX_FLAG = 0x800
_OPAQUE_CLASS = 17  # an object of a class that classdef defines
_NON_NUMERIC_CLASSES = {
    1: "cell",
    2: "struct",
    3: "object",
    4: "char",
    5: "sparse",
    16: "function",
    _OPAQUE_CLASS: "object",
}

_MAX_BYTES = 16 * MAX_VALUES + MB  # of all containers together: the largest complex array, and its headers


class _VariableHeader(NamedTuple):
    name: str
    matlab_class: str | None  # None if it is numeric
    shape: tuple[int, ...]
    is_complex: bool
    n_bytes: int  # once unpacked


def matlab_contents(path: str) -> Contents:
    """The file's arrays. Structs and cell arrays are loaded at once, since only that shows what they hold."""
    roots: dict[str, Node] = {}
    spare_bytes = _MAX_BYTES
    for header in _variable_headers(path):
        name = header.name
        if header.matlab_class is None:
            roots[name] = NumericArray(
                shape=header.shape, is_complex=header.is_complex, read=partial(_load, path, name)
            )
        elif header.matlab_class not in ("struct", "cell"):
            roots[name] = NOT_NUMERIC.format(header.matlab_class)
        elif header.n_bytes > spare_bytes:
            roots[name] = f"takes {header.n_bytes / MB:,.0f} MB, past the limit of {_MAX_BYTES / MB:,.0f} MB"
        else:
            spare_bytes -= header.n_bytes
            roots[name] = _node(_load(path, name))
    return contents_of(path, roots, drops_last_axes=True)


def _variable_headers(path: str) -> Iterator[_VariableHeader]:
    """`scipy.io.whosmat` gives neither complexity nor size, and fails on a file that holds an object."""
    file_size = os.path.getsize(path)
    with open(path, "rb") as file:
        if file_size < _FILE_HEADER_BYTES:
            raise file_error(path, "this MATLAB file is truncated")
        byte_order = "<" if file.read(_FILE_HEADER_BYTES).endswith(b"IM") else ">"
        while tag := file.read(_TAG_BYTES):
            element_type, length = struct.unpack(f"{byte_order}II", tag)
            end = file.tell() + length
            if end > file_size:
                raise file_error(
                    path, f"this MATLAB file is truncated: it lacks {end - file_size:,} bytes or more"
                )
            payload = file.read(min(length, _STORED_START_BYTES))
            if element_type == _COMPRESSED:
                start = zlib.decompressobj().decompress(payload, _UNPACKED_START_BYTES)
            else:
                start = tag + payload
            header = _parse_header(start, byte_order)
            if header.name:  # MATLAB keeps its objects' data in a variable with no name
                yield header
            file.seek(end)


def _parse_header(start: bytes, byte_order: str) -> _VariableHeader:
    """From the first bytes of a variable, its tag included."""
    n_bytes, flags = struct.unpack_from(f"{byte_order}4xI8xI", start)  # skips the type, and the flags' tag
    class_number = flags & _CLASS_MASK
    first, rest = _split_element(start[_SHAPE_OFFSET:], byte_order)
    if class_number == _OPAQUE_CLASS:  # its name stands where the others have their shape
        name = first
        shape: tuple[int, ...] = ()
    else:
        name, _ = _split_element(rest, byte_order)
        shape = struct.unpack(f"{byte_order}{len(first) // 4}i", first)
    return _VariableHeader(
        name=name.decode("latin-1"),
        matlab_class=_NON_NUMERIC_CLASSES.get(class_number),
        shape=shape,
        is_complex=bool(flags & _COMPLEX_FLAG),
        n_bytes=n_bytes,
    )


def _split_element(data: bytes, byte_order: str) -> tuple[bytes, bytes]:
    """The payload of the first data element, and the bytes after it."""
    first_word, length = struct.unpack_from(f"{byte_order}II", data)
    # A payload of up to four bytes takes the place of the length, which moves into the first word.
    small_length = first_word >> 16
    if small_length:
        return data[4 : 4 + small_length], data[_TAG_BYTES:]
    padded_length = math.ceil(length / 8) * 8
    return data[_TAG_BYTES : _TAG_BYTES + length], data[_TAG_BYTES + padded_length :]


def _load(path: str, name: str) -> np.ndarray:
    with warnings.catch_warnings(), open(path, "rb") as file:
        warnings.simplefilter("ignore", scipy.io.matlab.MatReadWarning)  # objects all count as one name
        return scipy.io.loadmat(file, variable_names=[name])[name]


def _node(value: Any) -> Node:
    """SciPy loads a cell array as an array of objects (kind O), and a struct array as one of records (V)."""
    if type(value) is not np.ndarray or value.dtype.kind not in NUMERIC_DTYPE_KINDS + "OV":
        return NOT_NUMERIC.format("value of another kind")
    if not value.dtype.hasobject:
        return NumericArray(shape=value.shape, is_complex=np.iscomplexobj(value), read=lambda: value)

    def elements(field: str) -> list[Node]:
        values = value if field == CELL_FIELD else value[field]
        return [_node(element) for element in values.flat]

    return Container(shape=value.shape, fields=value.dtype.names or (CELL_FIELD,), elements=elements)
