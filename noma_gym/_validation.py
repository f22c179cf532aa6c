"""Argument checks whose errors name the argument and what was expected."""

import difflib
import math
import re
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

MAX_GBS = 256
MAX_ANTENNAS = 256
DEFAULT_SIZES = 8, 6  # the paper's N and M


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Check that an argument is a whole number in a range.

    Args:
        name: What the error calls it.
        value: The argument. A float such as 3.0 passes, but a bool does not.
        low: The lowest value allowed.
        high: The highest value allowed, or None for no limit.

    Returns:
        The value as an int.

    Raises:
        ValueError: If it is anything else.
    """
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole or value < low or (high is not None and value > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be a whole number {span}, got {value!r}")
    return int(value)


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float in [low, high]."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and low <= number <= high):
        span = f" of at least {low:g}" if math.isfinite(low) else ""
        span = f" from {low:g} to {high:g}" if math.isfinite(high) else span
        raise ValueError(f"{name} must be a finite number{span}, got {value!r}")
    return number


def true_or_false(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def suggestion(name: object, valid: Iterable[str]) -> str:
    """Make the end of an error message about an unknown name.

    Args:
        name: What the user typed.
        valid: The names that exist.

    Returns:
        Text that starts with a semicolon and gives a valid name that is close, or else all of up to 12 names.
            It is empty if there is neither.

    Examples:
        >>> from noma_gym.toolkit import suggestion
        >>> suggestion("power", ["n_gbs", "power_dbm"])
        "; the nearest valid one is 'power_dbm'"
    """
    names, typed = {other.lstrip("-"): other for other in valid}, str(name).lstrip("-")
    longer = [other for other in names if other.startswith((f"{typed}_", f"{typed}-"))]  # as without a unit
    if close := difflib.get_close_matches(typed, longer or names, n=1, cutoff=0 if longer else 0.75):
        # A word that both have, as in route_speed and route_sheet, says nothing about the rest.
        words = [re.split("[-_]", text) for text in (typed, close[0])]
        rest = ["".join(word for word in own if word not in other) for own, other in (words, words[::-1])]
        if not all(rest) or difflib.SequenceMatcher(None, rest[0], rest[1]).ratio() > 0.6:
            return f"; the nearest valid one is {names[close[0]]!r}"
    return f"; the valid ones are {', '.join(names.values())}" if len(names) <= 12 else ""


def check_sizes(n_gbs: Any, n_antennas: Any) -> tuple[int, int]:
    """Check the size of a network.

    Args:
        n_gbs: N, the number of ground base stations.
        n_antennas: M, the number of antennas on the UAV.

    Returns:
        N and M as ints.

    Raises:
        ValueError: Unless both are whole numbers from 1 to 256.
    """
    return whole_number("n_gbs", n_gbs, 1, MAX_GBS), whole_number("n_antennas", n_antennas, 1, MAX_ANTENNAS)


def numeric_array(name: str, value: Any, *, allow_complex: bool = False) -> np.ndarray:
    """`value` as an array of numbers, which may share the caller's memory."""
    expected = f"{name} must be a rectangular array of {'' if allow_complex else 'real '}numbers"
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{expected}: {error}") from None
    if array.dtype.kind not in ("biufc" if allow_complex else "biuf"):
        raise ValueError(f"{expected}, got {type(value).__name__} of {array.dtype}")
    return array


def require(name: str, array: np.ndarray, valid: np.ndarray, expected: str, advice: str = "") -> None:
    """Raise, pointing at the first entry of `array` that is not `valid`."""
    if not valid.all():
        index = np.unravel_index(np.argmin(valid), valid.shape)
        where = f"{name}[{', '.join(map(str, index))}]" if index else "it"
        raise ValueError(f"{name} must be {expected}, but {where} is {array[index]}{advice}")


def check_labels(name: str, value: Any, shape: tuple[int, ...], highest: int, advice: str = "") -> np.ndarray:
    """A fresh C-ordered int64 copy of labels that have `shape` and lie in 0..highest.

    `advice` ends the error for a label that is too high.
    """
    array = numeric_array(name, value)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, one label for each GBS, got shape {array.shape}")
    if array.dtype.kind != "f":
        labels = array.astype(np.int64, order="C")
        # This is a hot path. Python is quicker on a few labels, and in numpy negative ones wrap to huge ones.
        if labels.size > 16:
            if labels.view(np.uint64).max() <= highest:
                return labels
        elif not (values := sorted(labels.ravel().tolist())) or 0 <= values[0] <= values[-1] <= highest:
            return labels
    valid = (array >= 0) & (array <= highest) & (array == np.round(array))
    require(name, array, valid, f"whole labels from 0 to {highest}", advice * bool((array > highest).any()))
    return array.astype(np.int64, order="C")
