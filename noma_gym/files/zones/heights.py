"""A zone's floor and ceiling, and whether a UAV at some height above the ground is between them."""

import math
import re
from typing import Any, NamedTuple

from noma_gym.files.errors import quoted

METRES_PER_FOOT = 0.3048

# What a height counts from, in the words of messages.
GROUND = "above ground"
SEA = "above sea level"
ELLIPSOID = "above the ellipsoid"
PRESSURE = "of pressure altitude"

_REFERENCES = {
    **dict.fromkeys(("AGL", "GND", "SFC", "SURFACE"), GROUND),
    **dict.fromkeys(("AMSL", "MSL"), SEA),
    "WGS84": ELLIPSOID,
    "STD": PRESSURE,
}
_METRES_PER_UNIT = {"M": 1.0, "FT": METRES_PER_FOOT, "FEET": METRES_PER_FOOT, "FL": 100 * METRES_PER_FOOT}
_IN_WORDS = re.compile(r"(?P<value>[\d,.]+)\s*(?P<unit>'|[A-Z]+)\s*(?P<reference>\w+)")  # as in 400' AGL

_ANY_GROUND_M = (-500.0, 9000.0)  # above sea level
# The least and the most that each reference adds to an altitude above sea level. The geoid lies from 107 m
# below the ellipsoid to 86 m above it, and 300 m of pressure altitude are some 36 hPa of weather.
_OFFSETS_M = {SEA: (0.0, 0.0), ELLIPSOID: (-107.0, 86.0), PRESSURE: (-300.0, 300.0)}
_SAME_HEIGHT_M = 1e-6  # so that 400 ft are 121.92 m, whatever the rounding

_DOUBTS = {
    SEA: "the ground's altitude is not known, which no_fly_ground_elevation_m gives",
    ELLIPSOID: "a limit above the ellipsoid is too near the UAV to tell without the geoid",
    PRESSURE: "a flight level is too near the UAV to tell without the weather",
}
_UNREADABLE = "a limit's value, unit or reference is not understood"
_INVERTED = "the ceiling is not above the floor"


class Limit(NamedTuple):
    """A floor or a ceiling."""

    metres: float  # NaN if it is not understood
    reference: str  # one of the constants above
    text: str  # for messages


SURFACE = Limit(metres=-math.inf, reference=GROUND, text="the ground")
UNLIMITED = Limit(metres=math.inf, reference=GROUND, text="any height")


def word(value: Any) -> str:
    """A code as it is compared, whatever its letter case and padding. A missing one is empty."""
    return "" if value is None else str(value).strip().upper()


def number(value: Any) -> float:
    """A finite number, which may be written as text, or else NaN."""
    try:
        found = float(str(value))
    except ValueError:
        return math.nan
    return found if math.isfinite(found) else math.nan


def limit(value: Any, unit: Any, reference: Any) -> Limit:
    """From the three fields in which the formats state one."""
    counts_from = PRESSURE if word(unit) == "FL" else _REFERENCES.get(word(reference))
    metres = number(value) * _METRES_PER_UNIT.get(word(unit), math.nan)
    if number(value) == 0:
        metres = 0.0  # in any unit
    if counts_from is None or math.isnan(metres):
        stated = " ".join(str(part) for part in (value, unit, reference) if word(part))
        return Limit(metres=math.nan, reference=GROUND, text=quoted(stated))
    return Limit(metres=metres, reference=counts_from, text=f"{round(metres, 1):,g} m {counts_from}")


def limit_in_words(text: Any) -> Limit:
    """From one text, such as "Surface" or "400' AGL"."""
    if _REFERENCES.get(word(text)) == GROUND:
        return limit(0, "M", "AGL")
    parts = _IN_WORDS.fullmatch(word(text))
    if parts is None:
        return limit(text, None, None)
    value = re.sub(r",(?=\d{3}\b)", "", parts["value"])  # commas between thousands
    return limit(value, parts["unit"].replace("'", "FT"), parts["reference"])


class Verdict(NamedTuple):
    """Whether a zone is closed to the UAV."""

    is_closed: bool
    doubt: str | None = None  # why it is closed though it might be open


class Layer(NamedTuple):
    """The heights that a zone takes up, both limits included."""

    floor: Limit = SURFACE
    ceiling: Limit = UNLIMITED

    def __str__(self) -> str:
        if self == Layer():
            return "at all heights"
        if self.ceiling == UNLIMITED:
            return f"from {self.floor.text} up"
        if self.floor.reference == self.ceiling.reference:
            return f"from {self.floor.text.removesuffix(f' m {self.floor.reference}')} to {self.ceiling.text}"
        return f"from {self.floor.text} to {self.ceiling.text}"

    def judge(self, height_m: float | None, ground_m: float | None) -> Verdict:
        """It is open only if the UAV is surely below the floor or above the ceiling.

        Args:
            height_m: The UAV's, above ground. With None it may be at any.
            ground_m: The ground's altitude above sea level, or None if it is not known.
        """
        if self.floor.reference == self.ceiling.reference and self.floor.metres >= self.ceiling.metres:
            return Verdict(is_closed=True, doubt=_INVERTED)
        is_unreadable = math.isnan(self.floor.metres) or math.isnan(self.ceiling.metres)
        if height_m is None:
            return Verdict(is_closed=True, doubt=_UNREADABLE if is_unreadable else None)

        # A limit that is not understood is NaN here, and so passes no test.
        lowest_floor_m, highest_floor_m = _above_ground_m(self.floor, ground_m)
        lowest_ceiling_m, highest_ceiling_m = _above_ground_m(self.ceiling, ground_m)
        if height_m < lowest_floor_m - _SAME_HEIGHT_M or height_m > highest_ceiling_m + _SAME_HEIGHT_M:
            return Verdict(is_closed=False)
        if is_unreadable:
            return Verdict(is_closed=True, doubt=_UNREADABLE)
        if height_m < highest_floor_m - _SAME_HEIGHT_M:
            unsure = self.floor
        elif height_m > lowest_ceiling_m + _SAME_HEIGHT_M:
            unsure = self.ceiling
        else:
            return Verdict(is_closed=True)
        return Verdict(is_closed=True, doubt=_DOUBTS[SEA if ground_m is None else unsure.reference])


def _above_ground_m(bound: Limit, ground_m: float | None) -> tuple[float, float]:
    """The least and the most that a limit can be above the ground."""
    if bound.reference == GROUND:
        return bound.metres, bound.metres
    lowest_ground_m, highest_ground_m = _ANY_GROUND_M if ground_m is None else (ground_m, ground_m)
    least_offset_m, most_offset_m = _OFFSETS_M[bound.reference]
    return bound.metres - most_offset_m - highest_ground_m, bound.metres - least_offset_m - lowest_ground_m
