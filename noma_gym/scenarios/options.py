"""How a scenario option is declared and checked."""

import math
import os
from collections.abc import Iterable
from dataclasses import Field, fields
from functools import partial
from numbers import Real
from typing import Any, Self, get_args

import numpy as np

from noma_gym._validation import real_number, suggestion, true_or_false, whole_number
from noma_gym.files.options import PATH_OPTIONS, option

__all__ = ["checked", "option", "refuse_unknown"]


class RemembersGiven:
    """A base for frozen dataclasses of options, which tells one that was given from one that was left out."""

    __slots__ = ("_passed",)  # not in `vars()`, which users turn back into keyword arguments
    _passed: frozenset[str]

    def __new__(cls, **options: Any) -> Self:
        config = super().__new__(cls)
        object.__setattr__(config, "_passed", frozenset(name for name, x in options.items() if x is not None))
        if len(options) == len(fields(cls)):  # type: ignore[arg-type]
            object.__setattr__(config, "_passed", frozenset())  # a copy, as by `replace`, passes them all
        return config

    def given(self) -> list[str]:
        """Find the options that the user set, even if to their defaults.

        Returns:
            Their names, in the order of the fields.
        """
        declared: Any = fields(self)  # type: ignore[arg-type]
        return [x.name for x in declared if x.name in self._passed or getattr(self, x.name) != x.default]

    def __reduce__(self) -> tuple:
        return partial(type(self), **{name: getattr(self, name) for name in self.given()}), ()


def checked(declared: Field, value: Any) -> Any:
    """Check a value against the declaration of its option.

    Args:
        declared: A dataclass field that was made by `option`.
        value: The user's value.

    Returns:
        The value as the field's plain int, float, bool or str. None passes if it is the default.

    Raises:
        ValueError: If the value has the wrong type, is out of range or is not among the choices.
    """
    name, limits = declared.name, declared.metadata["limits"]
    kind = (get_args(declared.type) or (declared.type,))[0]
    if value is None and declared.default is None:
        return None
    if kind is int:
        return whole_number(name, value, *limits)
    if kind is float:
        return real_number(name, value, *(limits or (-math.inf, math.inf)))
    if kind is bool:
        return true_or_false(name, value)
    return _text(name, value, declared.metadata.get("choices"))


def refuse_unknown(names: Iterable[str], known: Iterable[str]) -> None:
    """Refuse the first name that is not an option.

    Args:
        names: The names that the user gave.
        known: The valid names.

    Raises:
        ValueError: If a name is unknown. The message suggests a valid one that is close to it.
    """
    valid = list(known)
    for name in names:
        if name not in valid:
            raise ValueError(f"unknown scenario option {name!r}{suggestion(name, valid)}")


def _is_plain_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _text(name: str, value: Any, choices: tuple[str, ...] | None) -> str:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if choices:
        if not isinstance(text, str) or text.lower() not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, got {value!r}")
        return text.lower()
    # A reader's option, not a path: Python users give column numbers and subsets as they are.
    if "_" in name and name not in PATH_OPTIONS:
        items = list(value) if isinstance(value, list | tuple | range) or np.ndim(value) else [value]
        if all(isinstance(item, str) or _is_plain_number(item) for item in items):
            text = ",".join(map(str, items))
    if not isinstance(text, str) or not text:
        got = repr(text) if isinstance(text, str) else type(value).__name__
        expected = "a file's path" if name in PATH_OPTIONS else "text that is not empty"
        raise ValueError(f"{name} must be {expected}, got {got}")
    return text
