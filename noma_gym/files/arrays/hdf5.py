"""The arrays in a MATLAB 7.3 file, which is HDF5 with every array's axes reversed."""

from contextlib import ExitStack
from typing import Any

import h5py
import numpy as np

from noma_gym.files.arrays.matlab import NOT_NUMERIC, NUMERIC, UNEVEN
from noma_gym.files.arrays.variables import Contents, Variable

MAX_PARTS = 20_000  # each costs a look-up in the file


def hdf5_contents(path: str, stack: ExitStack) -> Contents:
    file = stack.enter_context(h5py.File(path, "r"))
    walk = _Walk(path, file, from_matlab=file.userblock_size > 0)
    for name in _members(file):
        walk.add(name, [file[name]], ())
    return walk.found


def _members(group: h5py.Group) -> list[str]:
    """Names that start with # are MATLAB's own, and links may lead out of the file."""
    return [name for name in group if name[0] != "#" and type(group.get(name, getlink=True)) is h5py.HardLink]


class _Walk:
    def __init__(self, path: str, file: h5py.File, from_matlab: bool) -> None:
        self._path, self._file, self._from_matlab = path, file, from_matlab
        self.found = Contents({}, {}, drops_last_axes=from_matlab)

    def add(self, name: str, parts: list[Any], leading: tuple[int, ...]) -> None:
        """`parts` are what `name` refers to in each element of its containers, of shape `leading`."""
        first = parts[0]
        kind = np.bytes_(first.attrs.get("MATLAB_class", "double")).decode()
        if kind not in {*NUMERIC, "struct", "cell"} or "MATLAB_sparse" in first.attrs:
            self.found.unusable[name] = NOT_NUMERIC.format("sparse array" if kind in NUMERIC else kind)
        elif len({self._form(part) for part in parts}) > 1:
            self.found.unusable[name] = UNEVEN
        elif isinstance(first, h5py.Group):
            for member in _members(first):
                self.add(f"{name}.{member}", [part[member] for part in parts], leading)
        elif h5py.check_ref_dtype(first.dtype):
            if not 0 < first.size * len(parts) <= MAX_PARTS:
                self.found.unusable[name] = (
                    f"must have from 1 to {MAX_PARTS:,} parts: join them into one array"
                )
                return
            items = [self._file[reference] for part in parts for reference in part[()].T.flat]
            self.add(name, items, leading + tuple(length for length in self._shape(first) if length != 1))
        elif first.dtype.kind in "biufc" or first.dtype.names == ("real", "imag"):
            shape, is_complex = leading + self._shape(first), any(part.dtype.kind in "cV" for part in parts)
            self.found.variables[name] = Variable(
                self._path, name, shape, is_complex, lambda: self._read(parts, shape, is_complex)
            )
        else:
            self.found.unusable[name] = f"holds {first.dtype}, not numbers"

    def _form(self, part: Any) -> tuple:
        if isinstance(part, h5py.Group):
            return tuple(_members(part))
        return self._shape(part), part.dtype.hasobject

    def _shape(self, dataset: h5py.Dataset) -> tuple[int, ...]:
        if dataset.attrs.get("MATLAB_empty"):  # stored as its own dimensions
            return tuple(dataset[:8].ravel().tolist())
        return tuple(dataset.shape or ())[:: -1 if self._from_matlab else 1]

    def _read(self, parts: list[h5py.Dataset], shape: tuple[int, ...], is_complex: bool) -> np.ndarray:
        joined = np.empty((len(parts), *self._shape(parts[0])), complex if is_complex else float)
        for index, part in enumerate(parts if joined.size else []):
            values = part[()].T if self._from_matlab else part[()]
            if values.dtype.names:
                joined.real[index], joined.imag[index] = values["real"], values["imag"]
            else:
                joined[index] = values
        return joined.reshape(shape)
