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
# The paper's N and M.
DEFAULT_N_GBS = 8
DEFAULT_N_ANTENNAS = 6

# How alike two names must be, by difflib's ratio, for one to be suggested for the other.
_NAME_LIKENESS = 0.75
_LIKENESS_WITHOUT_SHARED_WORDS = 0.6
_MOST_NAMES_LISTED = 12
_FEW_LABELS = 16  # up to this many, Python checks them sooner than numpy does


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
        if math.isfinite(high):
            span = f" from {low:g} to {high:g}"
        elif math.isfinite(low):
            span = f" of at least {low:g}"
        else:
            span = ""
        raise ValueError(f"{name} must be a finite number{span}, got {value!r}")
    return number


def true_or_false(name: str, value: Any) -> bool:
    """`value` as a bool. No number passes for one."""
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
    spellings = {other.lstrip("-"): other for other in valid}  # flags are compared without their dashes
    nearest = _nearest_name(str(name).lstrip("-"), list(spellings))
    if nearest is not None:
        return f"; the nearest valid one is {spellings[nearest]!r}"
    if len(spellings) <= _MOST_NAMES_LISTED:
        return f"; the valid ones are {', '.join(spellings.values())}"
    return ""


def _nearest_name(typed: str, names: list[str]) -> str | None:
    """The name that was probably meant, if any is close enough."""
    completions = [name for name in names if name.startswith((f"{typed}_", f"{typed}-"))]
    if completions:  # as when a unit was left off
        matches = difflib.get_close_matches(typed, completions, n=1, cutoff=0)
    else:
        matches = difflib.get_close_matches(typed, names, n=1, cutoff=_NAME_LIKENESS)
    if not matches:
        return None
    (nearest,) = matches

    # A word that both have, as in route_speed and route_sheet, says nothing about the rest.
    typed_rest = _without_words_of(nearest, typed)
    nearest_rest = _without_words_of(typed, nearest)
    if not typed_rest or not nearest_rest:
        return nearest
    likeness = difflib.SequenceMatcher(None, typed_rest, nearest_rest).ratio()
    return nearest if likeness > _LIKENESS_WITHOUT_SHARED_WORDS else None


def _without_words_of(other: str, name: str) -> str:
    """The words of `name` that `other` lacks, run together."""
    other_words = re.split("[-_]", other)
    return "".join(word for word in re.split("[-_]", name) if word not in other_words)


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
    numbers = "numbers" if allow_complex else "real numbers"
    expected = f"{name} must be a rectangular array of {numbers}"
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
    if array.dtype.kind != "f":  # a hot path, so valid integers are let through with the least work
        labels = array.astype(np.int64, order="C")
        if labels.size > _FEW_LABELS:
            in_range = labels.view(np.uint64).max() <= highest  # negative ones wrap to huge ones
        else:
            ascending = sorted(labels.ravel().tolist())
            in_range = not ascending or 0 <= ascending[0] <= ascending[-1] <= highest
        if in_range:
            return labels
    valid = (array >= 0) & (array <= highest) & (array == np.round(array))
    any_too_high = (array > highest).any()
    require(name, array, valid, f"whole labels from 0 to {highest}", advice if any_too_high else "")
    return array.astype(np.int64, order="C")
