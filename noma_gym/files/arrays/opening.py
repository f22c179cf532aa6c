"""The arrays in a .npy, .npz or .mat file. Nothing is ever unpickled."""

import io
import math
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO

import numpy as np
from numpy.lib import format as npy

from noma_gym.files import content
from noma_gym.files.arrays.variables import NUMERIC_DTYPE_KINDS, Contents, Variable
from noma_gym.files.errors import file_error, listed, parsing, quoted

_EXPECTED = "a .npy, .npz or .mat file"


@contextmanager
def open_arrays(path: str | os.PathLike) -> Iterator[Contents]:
    """Open a file of arrays for a `with` block, without loading them. Nothing is ever unpickled.

    Args:
        path: A .npy, .npz or .mat file. Its content decides the format, and not its name.

    Yields:
        The contents. `variables` maps each array's name to an object with its `shape` and a `load()` that
            works inside the block. `unusable` says why each other variable cannot be read.
    """
    path = os.fspath(path)
    kind = content.file_kind(path)
    with ExitStack() as stack:
        with parsing(path, "file"):
            contents = _contents(path, kind, stack)
        yield contents


def _contents(path: str, kind: str, stack: ExitStack) -> Contents:
    if kind == content.MAT:  # these two are slow to import
        from noma_gym.files.arrays.matlab import matlab_contents

        return matlab_contents(path)
    if kind == content.HDF5:
        from noma_gym.files.arrays.hdf5 import hdf5_contents

        return hdf5_contents(path, stack)
    contents = Contents(variables={}, unusable={}, drops_last_axes=False)
    if kind == content.NPY:
        _add_npy(contents, path, "array", partial(io.FileIO, path), os.path.getsize(path))
    elif kind == content.ZIP:
        _add_npz(contents, path, stack.enter_context(zipfile.ZipFile(path)))
    else:
        hint = " of version 5 or later (save with -v7)" if path.lower().endswith(".mat") else ""
        raise file_error(path, f"this is {kind}, not {_EXPECTED}{hint}")
    return contents


def _add_npz(contents: Contents, path: str, archive: zipfile.ZipFile) -> None:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        names = listed(map(quoted, archive.namelist()), most=3) or "nothing"
        raise file_error(path, f"this is a zip archive of {names}, not {_EXPECTED}")
    for member in members:
        name = member.filename.removesuffix(".npy")
        _add_npy(contents, path, name, partial(archive.open, member), member.file_size)


def _add_npy(
    contents: Contents, path: str, name: str, open_file: Callable[[], IO[bytes]], n_bytes: int
) -> None:
    """Enter one array in `contents`, from its header alone. `n_bytes` is its size with that header."""
    with open_file() as file:
        version = npy.read_magic(file)
        read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        data_bytes = n_bytes - file.tell()
    missing_bytes = math.prod(shape) * dtype.itemsize - data_bytes

    def read() -> np.ndarray:
        with open_file() as file:
            return npy.read_array(file, allow_pickle=False)

    if dtype.hasobject:
        contents.unusable[name] = "holds pickled Python objects, which are never loaded: save plain arrays"
    elif dtype.kind not in NUMERIC_DTYPE_KINDS:
        contents.unusable[name] = f"holds {dtype}, not numbers"
    elif missing_bytes > 0:
        raise file_error(
            path, f"this file is truncated: {quoted(name)} {shape} lacks {missing_bytes:,} bytes"
        )
    else:
        contents.variables[name] = Variable(
            path=path, name=name, shape=shape, is_complex=dtype.kind == "c", read=read
        )
