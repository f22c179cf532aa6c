"""An array in a file, known from its header and loaded only on demand."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noma_gym.files.errors import file_error, parsing, quoted

MAX_VALUES = 32_000_000  # 512 MB as complex128
NUMERIC_DTYPE_KINDS = "biufc"  # numpy's codes for bool, signed, unsigned, float and complex


@dataclass(frozen=True)
class Variable:
    """An array of numbers in the file `path`. `load` calls `read`, within the limit on size."""

    path: str
    name: str
    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[], np.ndarray]

    def __str__(self) -> str:
        return f"{quoted(self.name)} {self.shape}"

    def load(self) -> np.ndarray:
        if math.prod(self.shape) > MAX_VALUES:
            raise file_error(self.path, f"{self} has more than the limit of {MAX_VALUES:,} values")
        with parsing(self.path, "file"):
            return self.read()


@dataclass(frozen=True)
class Contents:
    """The arrays of numbers in a file, and for each other variable the reason why it cannot be used."""

    variables: dict[str, Variable]
    unusable: dict[str, str]
    drops_last_axes: bool  # MATLAB leaves out trailing axes of length 1
    element: Callable[[str], "Contents"] | None = None  # what a name with indices, such as H{2}, holds
