"""The arrays in a MATLAB file of version 5 to 7, those inside structs and cell arrays included."""

import math
import os
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.io

from noma_gym.files.arrays.nesting import NOT_NUMERIC, Container, Node, Numbers, contents_of
from noma_gym.files.arrays.variables import MAX_VALUES, Contents
from noma_gym.files.content import MB
from noma_gym.files.errors import file_error

NUMERIC = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
_COMPRESSED, _COMPLEX_FLAG = 15, 0x800
_CLASSES = {1: "cell", 2: "struct", 3: "object", 4: "char", 5: "sparse", 16: "function", 17: "object"}
_MAX_BYTES = 16 * MAX_VALUES + MB


def matlab_contents(path: str) -> Contents:
    roots: dict[str, Node] = {}
    spare_bytes = _MAX_BYTES
    for name, kind, shape, is_complex, n_bytes in _headers(path):
        if kind is None:
            roots[name] = Numbers(shape, is_complex, partial(_load, path, name))
        elif kind not in ("struct", "cell"):
            roots[name] = NOT_NUMERIC.format(kind)
        elif n_bytes > spare_bytes:  # only loading it shows what is inside
            roots[name] = f"takes {n_bytes / MB:,.0f} MB, past the limit of {_MAX_BYTES / MB:,.0f} MB"
        else:
            spare_bytes -= n_bytes
            roots[name] = _node(_load(path, name))
    return contents_of(path, roots, drops_last_axes=True)


def _headers(path: str) -> Iterator[tuple[str, str | None, tuple[int, ...], bool, int]]:
    """Each variable's name, class (None if numeric), shape, complexity and unpacked size.

    `scipy.io.whosmat` gives neither of the last two, and fails on a file that holds an object.
    """
    size = os.path.getsize(path)
    with open(path, "rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        if size < 128:
            raise file_error(path, "this MATLAB file is truncated")
        while tag := file.read(8):
            element, length = struct.unpack(f"{order}II", tag)
            end = file.tell() + length
            if end > size:
                raise file_error(
                    path, f"this MATLAB file is truncated: it lacks {end - size:,} bytes or more"
                )
            start = file.read(min(length, 4096))
            start = zlib.decompressobj().decompress(start, 1024) if element == _COMPRESSED else tag + start
            n_bytes, flags = struct.unpack_from(f"{order}4xI8xI", start)
            first, rest = _element(start[24:], order)
            opaque = flags & 0xFF == 17  # its name stands where the others have their shape
            name = (first if opaque else _element(rest, order)[0]).decode("latin-1")
            shape = () if opaque else struct.unpack(f"{order}{len(first) // 4}i", first)
            if name:
                yield name, _CLASSES.get(flags & 0xFF), shape, bool(flags & _COMPLEX_FLAG), n_bytes
            file.seek(end)


def _element(data: bytes, order: str) -> tuple[bytes, bytes]:
    """The payload of the first data element, and the bytes after it."""
    word, length = struct.unpack_from(f"{order}II", data)
    if word >> 16:  # up to four bytes share the tag's eight
        return data[4 : 4 + (word >> 16)], data[8:]
    return data[8 : 8 + length], data[8 + math.ceil(length / 8) * 8 :]


def _load(path: str, name: str) -> np.ndarray:
    with warnings.catch_warnings(), open(path, "rb") as file:
        warnings.simplefilter("ignore", scipy.io.matlab.MatReadWarning)  # objects all count as one name
        return scipy.io.loadmat(file, variable_names=[name])[name]


def _node(value: Any) -> Node:
    if type(value) is not np.ndarray or value.dtype.kind not in "biufcOV":
        return NOT_NUMERIC.format("value of another kind")
    if not value.dtype.hasobject:
        return Numbers(value.shape, np.iscomplexobj(value), lambda: value)
    fields = value.dtype.names or ("",)
    return Container(
        value.shape, fields, lambda field: [*map(_node, (value[field] if field else value).flat)]
    )
