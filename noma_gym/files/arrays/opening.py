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
from noma_gym.files.arrays.variables import Contents, Variable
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
    path, kind = os.fspath(path), content.file_kind(path)
    with ExitStack() as stack:
        with parsing(path, "file"):
            found = _contents(path, kind, stack)
        yield found


def _contents(path: str, kind: str, stack: ExitStack) -> Contents:
    if kind == content.MAT:  # these two are slow to import
        from noma_gym.files.arrays.matlab import matlab_contents

        return matlab_contents(path)
    if kind == content.HDF5:
        from noma_gym.files.arrays.hdf5 import hdf5_contents

        return hdf5_contents(path, stack)
    found = Contents({}, {}, drops_last_axes=False)
    if kind == content.NPY:
        _add_npy(found, path, "array", partial(io.FileIO, path), os.path.getsize(path))
    elif kind == content.ZIP:
        archive = stack.enter_context(zipfile.ZipFile(path))
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            names = listed(map(quoted, archive.namelist()), 3) or "nothing"
            raise file_error(path, f"this is a zip archive of {names}, not {_EXPECTED}")
        for member in members:
            _add_npy(found, path, member.filename[:-4], partial(archive.open, member), member.file_size)
    else:
        hint = " of version 5 or later (save with -v7)" if path.lower().endswith(".mat") else ""
        raise file_error(path, f"this is {kind}, not {_EXPECTED}{hint}")
    return found


def _add_npy(found: Contents, path: str, name: str, opened: Callable[[], IO[bytes]], n_bytes: int) -> None:
    with opened() as file:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
        missing = math.prod(shape) * dtype.itemsize - (n_bytes - file.tell())

    def read() -> np.ndarray:
        with opened() as file:
            return npy.read_array(file, allow_pickle=False)

    if dtype.hasobject:
        found.unusable[name] = "holds pickled Python objects, which are never loaded: save plain arrays"
    elif dtype.kind not in "biufc":
        found.unusable[name] = f"holds {dtype}, not numbers"
    elif missing > 0:
        raise file_error(path, f"this file is truncated: {quoted(name)} {shape} lacks {missing:,} bytes")
    else:
        found.variables[name] = Variable(path, name, shape, dtype.kind == "c", read)
