"""The time column of a flight log."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from noma_gym.files.errors import quoted
from noma_gym.files.tables import headers, numbers
from noma_gym.files.tables.cells import TableCells

_SECONDS_PER_UNIT = {"day": 86_400.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_DAY_S = _SECONDS_PER_UNIT["day"]
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?) ?([ap]m)?z?")
_SPELLED_CLOCK = re.compile(r"(?:(\d+)h ?)?(\d+)m ?(\d\d?(?:\.\d+)?)s")
# As in EXIF and G-NetTrack.
_DOTTED_DATE = re.compile(r"^(\d{4})[.:](\d\d)[.:](\d\d)[ _](\d\d)[.:](\d\d)[.:](\d\d)")
_N_PROBES = 9  # the first good cells, whose majority tells how times are written
_N_DATE_PROBES = 100

# The Unix times of the years 2001 to 2096.
_EARLIEST_UNIX_TIME_S = 1e9
_LATEST_UNIX_TIME_S = 4e9

# A unit is wrong if it puts the UAV's top speed outside these. A percentile stands for the top, so that a
# jump of the fix does not count.
_LEAST_TOP_SPEED_M_S = 0.1
_GREATEST_TOP_SPEED_M_S = 1000.0
_TOP_SPEED_PERCENTILE = 90


def read_times(cells: TableCells, column: int, positions_m: np.ndarray) -> np.ndarray:
    """(R,) in seconds from any origin, from numbers, times of day or dates that never go back.

    The (R, 2) `positions_m` show whether a unit that has to be guessed gives a believable speed.
    """
    texts = cells.texts[column]
    unit = cells.source["time_unit"] or headers.time_unit(cells.header[column])
    probes = [numbers.tidy(texts[index]) for index in np.flatnonzero(cells.good)[:_N_PROBES]]
    if sum(numbers.parse_number(probe) < math.inf for probe in probes) >= len(probes) / 2:
        return _counted_seconds(cells, column, unit, positions_m)
    if sum(bool(_match_clock(probe)) for probe in probes) >= len(probes) / 2:
        seconds = _clock_seconds(cells, column, unit)
    else:
        seconds = _date_seconds(texts)
    _reject_bad_times(cells, column, seconds)
    cells.record_use("time", [column])
    return seconds


def _reject_bad_times(cells: TableCells, column: int, times: np.ndarray) -> None:
    remedy = f"correct it, set {cells.source.name('time_column')} to another column or none"
    cells.reject(~np.isfinite(times), column, "is not a time", remedy)
    known = np.where(cells.good, times, -np.inf)
    cells.reject(known < np.maximum.accumulate(known), column, "is earlier than a row before it", remedy)


def _past_midnight(seconds: np.ndarray) -> np.ndarray:
    """Times of day, with a day added wherever they start again."""
    starts_again = np.diff(seconds, prepend=seconds[:1]) < -_DAY_S / 2
    return seconds + _DAY_S * np.cumsum(starts_again)


# Numbers.


def _counted_seconds(cells: TableCells, column: int, unit: str | None, positions_m: np.ndarray) -> np.ndarray:
    """From numbers in `unit`, which is guessed if it is None."""
    times = cells.with_thousands(column, numbers.parse_numbers(cells.texts[column]))
    if unit is None and not headers.time_unit(cells.columns.meanings[column]):
        times = _with_hhmmss_undone(cells, column, times)
    _reject_bad_times(cells, column, times)
    unit = unit or _evident_unit(cells, column, times[cells.good], positions_m[cells.good])
    cells.record_use("time", [column], unit)
    return (times - times[cells.good][0]) * _SECONDS_PER_UNIT[unit]


def _with_hhmmss_undone(cells: TableCells, column: int, times: np.ndarray) -> np.ndarray:
    """Seconds from numbers such as 105959 and 110000, if only that reading gives even steps."""
    usable = cells.good & np.isfinite(times)
    known = times[usable]
    hours = known // 10_000
    minutes = known // 100 % 100
    seconds = known % 100
    if len(known) < 3 or not ((known >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60)).all():
        return times
    first_text = cells.texts[column][int(usable.argmax())]
    if not re.match(r"\s*\d{5}", first_text):  # it has no digit for the hour
        return times

    clock_s = _past_midnight(3600 * hours + 60 * minutes + seconds)
    steps_s = np.diff(clock_s)
    changes_minute = np.diff(known // 100) != 0
    across_minutes_s = steps_s[changes_minute]
    within_minutes_s = steps_s[~changes_minute & (steps_s > 0)]
    if not (len(across_minutes_s) and len(within_minutes_s)):
        return times
    if np.median(across_minutes_s) > 2 * np.median(within_minutes_s):  # uneven, so they are plain numbers
        return times
    option = cells.source.name("time_unit")
    cells.source.note(f"read column {quoted(cells.header[column])} as hhmmss; {option} changes this.")
    times[usable] = clock_s
    return times


def _evident_unit(cells: TableCells, column: int, times: np.ndarray, positions_m: np.ndarray) -> str:
    """The dialect's unit, that of a Unix time, or seconds, provided that it gives a believable speed."""
    steps = np.diff(times)
    steps_m = np.linalg.norm(np.diff(positions_m, axis=0), axis=1)
    moving = (steps > 0) & (steps_m > 0)
    top_m_per_unit = (
        np.percentile(steps_m[moving] / steps[moving], _TOP_SPEED_PERCENTILE) if moving.any() else 0
    )

    dialects_unit = headers.time_unit(cells.columns.meanings[column])
    if dialects_unit and top_m_per_unit / _SECONDS_PER_UNIT[dialects_unit] < _GREATEST_TOP_SPEED_M_S:
        return dialects_unit  # however slow, since the log may be of a hover
    unit = _unix_time_unit(times[0]) or "s"
    top_speed_m_s = top_m_per_unit / _SECONDS_PER_UNIT[unit]
    if top_m_per_unit and not _LEAST_TOP_SPEED_M_S < top_speed_m_s < _GREATEST_TOP_SPEED_M_S:
        raise cells.source.error(
            f"column {quoted(cells.header[column])} has no unit, and in {unit} the UAV would fly at "
            f"{top_speed_m_s:.2g} m/s: set {cells.source.name('time_unit')}"
        )
    return unit


def _unix_time_unit(time: float) -> str | None:
    """The fraction of a second in which this is a Unix time of our age, if there is one."""
    for unit in ("ms", "us", "ns"):
        if _EARLIEST_UNIX_TIME_S <= time * _SECONDS_PER_UNIT[unit] < _LATEST_UNIX_TIME_S:
            return unit
    return None


# Times of day and dates.


def _match_clock(text: str) -> re.Match | None:
    """Such as 14:03:09, 2:03:09.5 pm or, as DJI writes it, 3m 9.5s."""
    if spelled := _SPELLED_CLOCK.fullmatch(text):
        hours, minutes, seconds = spelled.groups()
        text = f"{hours or 0}:{minutes}:{float(seconds):06.3f}"
    return _CLOCK.fullmatch(text)


def _clock_seconds(cells: TableCells, column: int, unit: str | None) -> np.ndarray:
    """(R,) with NaN where a cell is no time of day. `unit` is that of the last part of such as 14:03."""
    times_s = np.full(len(cells.rows), np.nan)
    for index, text in enumerate(cells.texts[column]):
        clock = _match_clock(numbers.tidy(text))
        if not clock:
            continue
        hours, minutes, seconds, am_or_pm = clock.groups()
        times_s[index] = 3600 * int(hours or 0) + 60 * int(minutes) + numbers.parse_number(seconds)
        if hours is None and (am_or_pm or unit == "min"):
            times_s[index] *= 60  # its two parts are hours and minutes
        elif hours is None and unit is None and seconds.isdigit():
            raise cells.source.error(
                f"{cells.place(index, column)} may be hours and minutes, or minutes and seconds: "
                f"set {cells.source.name('time_unit')} to min or s"
            )
        if am_or_pm:
            times_s[index] %= _DAY_S / 2  # 12:30 is half an hour into its half of the day
        if am_or_pm == "pm":
            times_s[index] += _DAY_S / 2
    known = np.flatnonzero(np.isfinite(times_s))
    times_s[known] = _past_midnight(times_s[known])
    return times_s


def _date_seconds(texts: Sequence[str]) -> np.ndarray:
    """Only differences matter, so of the ways to read 01/02/2024 take the one with the shortest flight."""
    dates = [text.strip() for text in texts]
    if any(map(_DOTTED_DATE.match, dates[:_N_DATE_PROBES])):  # pandas would take one for a time of day
        dates = [_DOTTED_DATE.sub(r"\1-\2-\3 \4:\5:\6", date) for date in dates]
    as_iso = _seconds_since_earliest(dates, format="ISO8601")
    if np.isfinite(as_iso).mean() > 0.5:
        return as_iso
    day_first = _seconds_since_earliest(dates, dayfirst=True)
    month_first = _seconds_since_earliest(dates, dayfirst=False)
    # The fewest unread cells, and then the shortest flight.
    return min(as_iso, day_first, month_first, key=lambda s: (np.isnan(s).sum(), np.nan_to_num(s).max()))


def _seconds_since_earliest(dates: list[str], **how: Any) -> np.ndarray:
    """(R,) with NaN where pandas cannot read a date with the options `how`."""
    import pandas as pd  # slow to import

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        parsed = pd.to_datetime(dates, errors="coerce", utc=True, **how)
    return np.array((parsed - parsed.min()).total_seconds(), np.float64)
