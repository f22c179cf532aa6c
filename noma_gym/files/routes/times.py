"""The time column of a flight log."""

import math
import re
import warnings
from collections.abc import Sequence

import numpy as np

from noma_gym.files.errors import quoted
from noma_gym.files.tables import headers, numbers
from noma_gym.files.tables.cells import Cells

_SECONDS = {"day": 86_400.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?) ?([ap]m)?z?")
_DAY_S = _SECONDS["day"]
_TOP_SPEEDS_M_S = 0.1, 1000.0  # outside these, the times are hardly in seconds


def read_times(cells: Cells, column: int, positions_m: np.ndarray) -> np.ndarray:
    """(R,) in seconds from any origin, from numbers, times of day or dates that never go back."""
    texts, source = cells.columns[column], cells.source
    remedy = f"correct it, set {source.name('time_column')} to another column or none"
    unit = source["time_unit"] or headers.time_unit(cells.header[column])
    probes = [numbers.tidy(texts[index]) for index in np.flatnonzero(cells.good)[:9]]
    counted = sum(numbers.parse_number(probe) < math.inf for probe in probes) >= len(probes) / 2
    if counted:
        times = cells.with_thousands(column, numbers.parse_column(texts, numbers.parse_number))
    elif sum(bool(_CLOCK.fullmatch(probe)) for probe in probes) >= len(probes) / 2:
        times = _clock_seconds(cells, column, unit)
    else:
        times = _date_seconds(texts)
    cells.reject(~np.isfinite(times), column, "is not a time", remedy)
    known = np.where(cells.good, times, -np.inf)
    cells.reject(known < np.maximum.accumulate(known), column, "is earlier than a row before it", remedy)
    if counted:
        times *= _SECONDS[unit or _evident_unit(cells, column, times[cells.good], positions_m[cells.good])]
    return times


def _evident_unit(cells: Cells, column: int, times: np.ndarray, positions_m: np.ndarray) -> str:
    """Seconds, or the unit of a Unix time, provided that it gives a believable speed."""
    unit = next((unit for unit in ("ms", "us", "ns") if 1e9 <= times[0] * _SECONDS[unit] < 4e9), "s")
    steps_s, steps_m = np.diff(times) * _SECONDS[unit], np.linalg.norm(np.diff(positions_m, axis=0), axis=1)
    moving = (steps_s > 0) & (steps_m > 0)
    if moving.any():
        speed = np.percentile(steps_m[moving] / steps_s[moving], 90)
        if not _TOP_SPEEDS_M_S[0] < speed < _TOP_SPEEDS_M_S[1]:
            raise cells.source.error(
                f"column {quoted(cells.header[column])} has no unit, and in {unit} the UAV would fly at "
                f"{speed:.2g} m/s: set {cells.source.name('time_unit')}"
            )
    return unit


def _clock_seconds(cells: Cells, column: int, unit: str | None) -> np.ndarray:
    seconds = np.full(len(cells.rows), np.nan)
    for index, text in enumerate(cells.columns[column]):
        clock = _CLOCK.fullmatch(numbers.tidy(text))
        if not clock:
            continue
        hours, minutes, last, half = clock.groups()
        seconds[index] = 3600 * int(hours or 0) + 60 * int(minutes) + numbers.parse_number(last)
        if hours is None and (half or unit == "min"):
            seconds[index] *= 60
        elif hours is None and unit is None and last.isdigit():
            raise cells.source.error(
                f"{cells.place(index, column)} may be hours and minutes, or minutes and seconds: "
                f"set {cells.source.name('time_unit')} to min or s"
            )
        if half:
            seconds[index] = seconds[index] % (_DAY_S / 2) + (half == "pm") * _DAY_S / 2
    known = np.flatnonzero(np.isfinite(seconds))
    seconds[known[1:]] += _DAY_S * np.cumsum(np.diff(seconds[known]) < -_DAY_S / 2)  # past midnight
    return seconds


def _date_seconds(texts: Sequence[str]) -> np.ndarray:
    """Only differences matter, so of the ways to read 01/02/2024 take the one with the shortest flight."""
    import pandas as pd  # slow to import

    stripped, readings = [text.strip() for text in texts], []
    ways: list[dict] = [{"format": "ISO8601"}, {"dayfirst": True}, {"dayfirst": False}]
    for way in ways:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            dates = pd.to_datetime(stripped, errors="coerce", utc=True, **way)
        readings.append(np.array((dates - dates.min()).total_seconds(), np.float64))
        if np.isfinite(readings[0]).mean() > 0.5:
            break
    return min(readings, key=lambda seconds: (np.isnan(seconds).sum(), np.nan_to_num(seconds).max()))
