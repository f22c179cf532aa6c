"""How an option is declared, checked and documented.

An option is a field of a frozen dataclass, and is at once a keyword argument, a flag and a sweep key.
"""

import inspect
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import Field, field, fields
from functools import partial
from numbers import Real
from typing import Any, ClassVar, Self, TypeVar, get_args

import numpy as np

from noma_gym._validation import real_number, suggestion, true_or_false, whole_number

PATH_OPTIONS = ("sites", "channels", "route", "no_fly_zones")
"""The options whose value is the name of a file."""

Config = TypeVar("Config", bound=type)


def option(
    default: Any, text: str, *limits: float, choices: tuple[str, ...] = (), label: str = "", unit: str = ""
) -> Any:
    """Declare a dataclass field that is at once a keyword argument, a flag and a sweep key.

    Args:
        default: Its value if none is given. None makes it optional.
        text: Its help, as a full sentence.
        *limits: For a number, the lowest and the highest value that it accepts.
        choices: For text, the words that it accepts.
        label: What a plot calls it, if the words of its name will not do.
        unit: Its unit in a plot, if its name does not end in that.

    Returns:
        The field. `checked` tests a value against it.

    Examples:
        >>> from dataclasses import dataclass, fields
        >>> from noma_gym.toolkit import checked, option
        >>> @dataclass
        ... class Training:
        ...     epochs: int = option(4, "Passes over each batch.", 1, 100)
        >>> checked(fields(Training)[0], 0)
        Traceback (most recent call last):
        ValueError: epochs must be a whole number from 1 to 100, got 0
    """
    optional = {"choices": choices, "label": label, "unit": unit}
    metadata = {"help": text, "limits": limits} | {key: value for key, value in optional.items() if value}
    return field(default=default, metadata=metadata)


class Options:
    """The base of every dataclass of options. It checks each field, and remembers which ones were given.

    A subclass is a frozen, keyword-only dataclass whose fields come from `option`. If some of them must fit
    together, its `__post_init__` checks that after it has called this one's.

    Args:
        **options: Values for the subclass's fields.

    Examples:
        >>> from dataclasses import dataclass
        >>> from noma_gym.toolkit import Options, option
        >>> @dataclass(frozen=True, kw_only=True)
        ... class Training(Options):
        ...     epochs: int = option(4, "Passes over each batch.", 1, 100)
        ...     shuffle: bool = option(True, "Whether each pass has its own order.")
        >>> Training(epochs=4).given()
        ['epochs']
        >>> Training(epochs=0)
        Traceback (most recent call last):
        ValueError: epochs must be a whole number from 1 to 100, got 0
    """

    __slots__ = ("_passed",)  # not in `vars()`, which users turn back into keyword arguments
    __dataclass_fields__: ClassVar[dict[str, Field]]
    _passed: frozenset[str]
    _function_options: ClassVar[tuple[str, ...]] = ()  # these take a callable as well as its name

    def __new__(cls, **options: Any) -> Self:
        config = super().__new__(cls)
        is_copy = len(options) == len(fields(cls))  # `replace` passes them all
        passed = [] if is_copy else [name for name, value in options.items() if value is not None]
        object.__setattr__(config, "_passed", frozenset(passed))
        return config

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if not (declared.name in self._function_options and names_a_function(value)):
                object.__setattr__(self, declared.name, self._checked(declared, value))

    def _checked(self, declared: Field, value: Any) -> Any:
        try:
            return checked(declared, value)
        except ValueError as error:
            if declared.name not in self._function_options:
                raise
            raise ValueError(f"{error}; it may be a function, or its name as 'module:name'") from None

    def given(self) -> list[str]:
        """Find the options that the user set, even if to their defaults.

        Returns:
            Their names, in the order of the fields. If every field was passed, as `dataclasses.replace` does,
                only those that differ from their defaults count.
        """
        return [
            declared.name
            for declared in fields(self)
            if declared.name in self._passed or getattr(self, declared.name) != declared.default
        ]

    def _require_together(self, first: str, second: str) -> None:
        if (getattr(self, first) is None) != (getattr(self, second) is None):
            raise ValueError(f"{first} and {second} must be given together")

    def _refuse_both(self, first: str, second: str) -> None:
        if getattr(self, first) is not None and getattr(self, second) is not None:
            raise ValueError(f"give {first} or {second}, not both")

    def __reduce__(self) -> tuple:
        return partial(type(self), **{name: getattr(self, name) for name in self.given()}), ()


def names_a_function(value: Any) -> bool:
    """Whether an option's value is a callable, or the name of one as "module:name"."""
    return callable(value) or (isinstance(value, str) and ":" in value)


def option_names(*configs: type) -> list[str]:
    """The names of all the fields of these dataclasses, in order."""
    return [declared.name for config in configs for declared in fields(config)]


def options_of(config: type, options: Mapping[str, Any]) -> dict[str, Any]:
    """The entries of `options` that are fields of the dataclass `config`."""
    return {name: options[name] for name in option_names(config) if name in options}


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
    name = declared.name
    limits = declared.metadata["limits"]
    kind, *_ = get_args(declared.type) or (declared.type,)  # the X of `X | None`
    if value is None and declared.default is None:
        return None
    if kind is int:
        return whole_number(name, value, *limits)
    if kind is float:
        return real_number(name, value, *limits)
    if kind is bool:
        return true_or_false(name, value)
    if choices := declared.metadata.get("choices"):
        return _checked_choice(name, value, choices)
    return _checked_text(name, value)


def _checked_choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or text.lower() not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, got {value!r}")
    return text.lower()


def _checked_text(name: str, value: Any) -> str:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    # In Python, a reader's option such as `sites_lat_column` or `channels_gbs` may be a number or a list.
    is_reader_option = "_" in name and name not in PATH_OPTIONS
    if is_reader_option:
        items = list(value) if isinstance(value, list | tuple | range) or np.ndim(value) else [value]
        if all(isinstance(item, str) or _is_plain_number(item) for item in items):
            text = ",".join(map(str, items))
    if not isinstance(text, str) or not text:
        got = repr(text) if isinstance(text, str) else type(value).__name__
        expected = "a file's path" if name in PATH_OPTIONS else "text that is not empty"
        raise ValueError(f"{name} must be {expected}, got {got}")
    return text


def _is_plain_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def listing_options(config: Config) -> Config:
    """Add each option's help to the docstring of a dataclass, with its own before those that it inherits.

    Args:
        config: A dataclass whose fields come from `option`.

    Returns:
        The same class, so that this can be its decorator.
    """
    own = inspect.get_annotations(config)
    own_first = sorted(fields(config), key=lambda declared: declared.name not in own)
    entries = "\n".join(f"    {declared.name}: {option_help(declared)}" for declared in own_first)
    config.__doc__ = f"{inspect.cleandoc(config.__doc__ or '')}\n\nAttributes:\n{entries}"
    return config


def option_help(declared: Field) -> str:
    """An option's help, and on a second line what it accepts and its default."""
    facts = []
    if limits := declared.metadata["limits"]:
        low, high = (limit if isinstance(limit, int) else f"{limit:g}" for limit in limits)
        facts.append(f"From {low} to {high}.")
    if choices := declared.metadata.get("choices"):
        facts.append(f"One of {', '.join(choices)}.")
    if declared.default is not None:
        facts.append(f"Default: {declared.default}.")
    if not facts:
        return declared.metadata["help"]
    return f"{declared.metadata['help']}\n        {' '.join(facts)}"
