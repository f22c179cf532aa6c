"""Calls a user's function, and checks what it returns, with errors that name it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from traceback import extract_tb
from typing import Any, Self

import numpy as np

from noma_gym._importing import import_callable
from noma_gym._validation import numeric_array


class UserFunctionError(ValueError):
    """A user's part of the model failed. No policy is to blame."""


@dataclass(frozen=True)
class UserFunction:
    """A function that stands in for a part of the model.

    Attributes:
        role: The option that gave it, such as "propagation".
        name: What errors and results call it.
        function: The user's callable.
    """

    role: str
    name: str
    function: Callable[..., Any]

    @classmethod
    def of(cls, role: str, given: Any) -> Self:
        """From a callable, or from its name as "module:callable"."""
        function = import_callable(given, role) if isinstance(given, str) else given
        if not callable(function):
            raise ValueError(f"{role} must be a function or 'module:name', got {type(given).__name__}")
        return cls(role=role, name=function_name(given), function=function)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.function(*arguments)
        except Exception as error:  # the user's code can raise anything
            raise self.error(f"raised {type(error).__name__}: {error}{self._place_of(error)}") from error

    def error(self, complaint: str) -> UserFunctionError:
        """The error to raise. `complaint` goes on from the function's name."""
        return UserFunctionError(f"{self.role} {self.name!r} {complaint}")

    def array(self, what: str, returned: Any, *, allow_complex: bool = False) -> np.ndarray:
        """A part of the function's answer as an array of numbers. The error calls it `what`."""
        try:
            return numeric_array(what, returned, allow_complex=allow_complex)
        except ValueError as error:
            raise self.error(f"gave a wrong answer: {error}") from None

    def one_for_each_draw(self, returned: Any, n_draws: int) -> np.ndarray:
        """The function's answer as a new (B,) array of finite floats."""
        values = self.array("its result", returned).astype(np.float64)
        if values.shape != (n_draws,):
            raise self.error(f"must return shape (B,) = ({n_draws},), one for each draw, got {values.shape}")
        if not np.isfinite(values).all():
            raise self.error(f"must return finite numbers, got {values[~np.isfinite(values)][0]}")
        return values

    def _place_of(self, error: Exception) -> str:
        """The last line that ran in the function's own file, since a command shows no traceback."""
        frames = extract_tb(error.__traceback__)[1:]  # the first is ours
        if not frames:
            return ""
        last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
        return f" ({Path(last.filename).name}, line {last.lineno})"


def function_name(given: Any) -> str:
    """A callable as "module:name", with the arguments of a `partial`. A name stays as it is."""
    if isinstance(given, str):
        return given
    if isinstance(given, partial):
        arguments = [*map(repr, given.args), *(f"{name}={value!r}" for name, value in given.keywords.items())]
        return f"{function_name(given.func)}({', '.join(arguments)})"
    named = given if hasattr(given, "__qualname__") else type(given)
    return f"{getattr(named, '__module__', '')}:{named.__qualname__}"
