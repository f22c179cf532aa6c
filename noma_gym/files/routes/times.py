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
_SPELLED = re.compile(r"(?:(\d+)h ?)?(\d+)m ?(\d\d?(?:\.\d+)?)s")
_DOTTED_DATE = re.compile(
    r"^(\d{4})[.:](\d\d)[.:](\d\d)[ _](\d\d)[.:](\d\d)[.:](\d\d)"
)  # EXIF's, G-NetTrack's
_DAY_S = _SECONDS["day"]
_TOP_SPEEDS_M_S = 0.1, 1000.0  # outside these, the times are hardly in seconds


def read_times(cells: Cells, column: int, positions_m: np.ndarray) -> np.ndarray:
    """(R,) in seconds from any origin, from numbers, times of day or dates that never go back."""
    texts, source = cells.texts[column], cells.source
    remedy = f"correct it, set {source.name('time_column')} to another column or none"
    unit = source["time_unit"] or headers.time_unit(cells.header[column])
    probes = [numbers.tidy(texts[index]) for index in np.flatnonzero(cells.good)[:9]]
    counted = sum(numbers.parse_number(probe) < math.inf for probe in probes) >= len(probes) / 2
    if counted:
        times = cells.with_thousands(column, numbers.parse_column(texts, numbers.parse_number))
        if unit is None and not headers.time_unit(cells.columns.meanings[column]):
            times = _with_clock_undone(cells, column, times)
    elif sum(bool(_clock(probe)) for probe in probes) >= len(probes) / 2:
        times = _clock_seconds(cells, column, unit)
    else:
        times = _date_seconds(texts)
    cells.reject(~np.isfinite(times), column, "is not a time", remedy)
    known = np.where(cells.good, times, -np.inf)
    cells.reject(known < np.maximum.accumulate(known), column, "is earlier than a row before it", remedy)
    if counted:
        unit = unit or _evident_unit(cells, column, times[cells.good], positions_m[cells.good])
        times = (times - times[cells.good][0]) * _SECONDS[unit]
    cells.use("time", [column], unit if counted and unit else "")
    return times


def _with_clock_undone(cells: Cells, column: int, times: np.ndarray) -> np.ndarray:
    """Seconds from numbers such as 105959 and 110000, if only that reading gives even steps."""
    usable = cells.good & np.isfinite(times)
    known = times[usable]
    hours, minutes, seconds = known // 10_000, known // 100 % 100, known % 100
    if len(known) < 3 or not ((known >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60)).all():
        return times
    has_six_digits = re.match(r"\s*\d{5}", cells.texts[column][int(usable.argmax())])
    clock = _past_midnight(3600 * hours + 60 * minutes + seconds)
    steps, turns = np.diff(clock), np.diff(known // 100) != 0
    within = steps[~turns & (steps > 0)]
    if not (has_six_digits and turns.any() and len(within)) or np.median(steps[turns]) > 2 * np.median(
        within
    ):
        return times
    option = cells.source.name("time_unit")
    cells.source.note(f"read column {quoted(cells.header[column])} as hhmmss; {option} changes this.")
    times[usable] = clock
    return times


def _past_midnight(seconds: np.ndarray) -> np.ndarray:
    """Times of day, with a day added wherever they start again."""
    return seconds + _DAY_S * np.cumsum(np.diff(seconds, prepend=seconds[:1]) < -_DAY_S / 2)


def _evident_unit(cells: Cells, column: int, times: np.ndarray, positions_m: np.ndarray) -> str:
    """The dialect's unit, that of a Unix time, or seconds, provided that it gives a believable speed."""
    steps, steps_m = np.diff(times), np.linalg.norm(np.diff(positions_m, axis=0), axis=1)
    moving = (steps > 0) & (steps_m > 0)
    pace = np.percentile(steps_m[moving] / steps[moving], 90) if moving.any() else None
    usual = headers.time_unit(cells.columns.meanings[column])
    if usual and (pace or 0) / _SECONDS[usual] < _TOP_SPEEDS_M_S[1]:  # a log may be of a hover, however slow
        return usual
    unit = next((unit for unit in ("ms", "us", "ns") if 1e9 <= times[0] * _SECONDS[unit] < 4e9), "s")
    if pace and not _TOP_SPEEDS_M_S[0] < pace / _SECONDS[unit] < _TOP_SPEEDS_M_S[1]:
        raise cells.source.error(
            f"column {quoted(cells.header[column])} has no unit, and in {unit} the UAV would fly at "
            f"{pace / _SECONDS[unit]:.2g} m/s: set {cells.source.name('time_unit')}"
        )
    return unit


def _clock(text: str) -> re.Match | None:
    """Such as 14:03:09, 2:03:09.5 pm or, as DJI writes it, 3m 9.5s."""
    if spelled := _SPELLED.fullmatch(text):
        text = f"{spelled[1] or 0}:{spelled[2]}:{float(spelled[3]):06.3f}"
    return _CLOCK.fullmatch(text)


def _clock_seconds(cells: Cells, column: int, unit: str | None) -> np.ndarray:
    seconds = np.full(len(cells.rows), np.nan)
    for index, text in enumerate(cells.texts[column]):
        clock = _clock(numbers.tidy(text))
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
    seconds[known] = _past_midnight(seconds[known])
    return seconds


def _date_seconds(texts: Sequence[str]) -> np.ndarray:
    """Only differences matter, so of the ways to read 01/02/2024 take the one with the shortest flight."""
    import pandas as pd  # slow to import

    stripped, readings = [text.strip() for text in texts], []
    if any(map(_DOTTED_DATE.match, stripped[:100])):  # pandas would take an EXIF date for a time of day
        stripped = [_DOTTED_DATE.sub(r"\1-\2-\3 \4:\5:\6", text) for text in stripped]
    ways: list[dict] = [{"format": "ISO8601"}, {"dayfirst": True}, {"dayfirst": False}]
    for way in ways:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            dates = pd.to_datetime(stripped, errors="coerce", utc=True, **way)
        readings.append(np.array((dates - dates.min()).total_seconds(), np.float64))
        if np.isfinite(readings[0]).mean() > 0.5:
            break
    return min(readings, key=lambda seconds: (np.isnan(seconds).sum(), np.nan_to_num(seconds).max()))
