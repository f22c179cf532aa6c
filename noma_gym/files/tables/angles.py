"""A latitude or a longitude, which may be spread over columns of degrees, minutes, seconds and hemisphere."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.files.tables import headers, numbers
from noma_gym.files.tables.cells import Cells
from noma_gym.files.tables.columns import Columns

HEMISPHERES = {"lat": "ns", "lon": "ew"}
DEGREES_IN = {"deg": 1.0, "rad": 180 / math.pi, "e6": 1e-6, "e7": 1e-7}
_SIGNS = {"lat": {"n": 1, "north": 1, "s": -1, "south": -1}, "lon": {"e": 1, "east": 1, "w": -1, "west": -1}}
_PART_WORDS = (
    headers.DEGREES | headers.MINUTES | headers.SECONDS | headers.ANGLES["lat"] | headers.ANGLES["lon"]
)


class Axis(NamedTuple):
    """The columns of one coordinate. Only an angle has more than the first."""

    role: str
    column: int
    sixtieths: tuple[int, ...] = ()  # minutes, and perhaps seconds
    hemisphere: int | None = None

    @property
    def columns(self) -> list[int]:
        return [self.column, *self.sixtieths, *([] if self.hemisphere is None else [self.hemisphere])]


def stem(header: str) -> frozenset[str]:
    """What is left to tell whose coordinate this is, such as `tx` of `tx_lat_deg`."""
    return headers.bag(header) - _PART_WORDS - {"n", "e"}


def angle_at(columns: Columns, role: str, column: int) -> Axis:
    """The angle whose degrees are in `column`, with the columns that complete it."""
    bags, own_stem = [*map(headers.bag, columns.names)], stem(columns.names[column])
    others = [index for index in range(len(bags)) if index != column]
    related = [index for index in others if bags[index] & headers.ANGLES[role]]
    parts = [column]
    if not any("max" in bags[index] for index in related):  # or lat_min is the edge of a box
        for spellings in (headers.MINUTES, headers.SECONDS):
            named = [i for i in related if bags[i] & spellings and stem(columns.names[i]) == own_stem]
            beside = [i for i in others if i == parts[-1] + 1 and bags[i] and bags[i] <= spellings]
            if not (named or (beside and bags[column] & headers.DEGREES)):
                break
            parts.append((named or beside)[0])
    says_so = [
        index
        for index in others
        if index in related
        or HEMISPHERES[role] in (headers.squeezed(columns.names[index]), *bags[index])
        or (index == parts[-1] + 1 and bags[index] & {"hemisphere", "hem", "hemi"})
    ]
    lettered = [i for i in says_so if _holds_hemispheres(columns.first_cells(i), role)]
    hemisphere = min(lettered, key=lambda index: abs(index - parts[-1] - 0.6), default=None)
    return Axis(role, column, tuple(parts[1:]), hemisphere)


def _holds_hemispheres(cells: list[str], role: str) -> bool:
    """O counts so that it is refused: it is west in French and east in German."""
    return any(numbers.tidy(cell) in (*_SIGNS[role], "o") for cell in cells)


def settled(cells: Cells, axis: Axis) -> Axis:
    """Degrees that have decimals are complete, whatever stands beside them."""
    if axis.sixtieths:
        degrees = numbers.parse_angles(cells.texts[axis.column], HEMISPHERES[axis.role])
        if (degrees[np.isfinite(degrees)] % 1 != 0).mean() > 0.5:
            return axis._replace(sixtieths=())
    return axis


def unit_of(cells: Cells, axis: Axis) -> str:
    return cells.source["angle_unit"] or headers.angle_unit(cells.columns.meanings[axis.column]) or "deg"


def read_degrees(cells: Cells, axis: Axis) -> np.ndarray:
    """(R,) signed, with NaN for an empty cell and infinity for one that cannot be read."""
    degrees = numbers.parse_angles(cells.texts[axis.column], HEMISPHERES[axis.role])
    degrees *= DEGREES_IN[unit_of(cells, axis)]
    for place, column in enumerate(axis.sixtieths, 1):
        part = _sixtieths(cells, column)
        degrees += np.copysign(np.where((part >= 0) & (part <= 60), part, np.inf), degrees) / 60**place
    if axis.hemisphere is not None:
        signs = _signs(cells, axis)
        return np.where(
            signs < 0, -np.abs(degrees), np.where((signs > 0) | np.isnan(degrees), degrees, np.inf)
        )
    southern_or_western = {word for word, sign in _SIGNS[axis.role].items() if sign < 0}
    if headers.bag(cells.header[axis.column]) & southern_or_western and not (degrees < 0).any():
        return -degrees
    return degrees


def reject_bad_parts(cells: Cells, axis: Axis) -> None:
    """Blame the right column for a minute, a second or a letter that cannot be read."""
    for column in axis.sixtieths:
        part = _sixtieths(cells, column)
        cells.reject(~((part >= 0) & (part <= 60)), column, "is not a number from 0 to 60")
    if axis.hemisphere is not None:
        letters = " or ".join(HEMISPHERES[axis.role].upper())
        cells.reject(_signs(cells, axis) == 0, axis.hemisphere, f"is not {letters}")


def _sixtieths(cells: Cells, column: int) -> np.ndarray:
    return numbers.parse_column(cells.texts[column], lambda text: numbers.parse_number(text.rstrip("'\"")))


def _signs(cells: Cells, axis: Axis) -> np.ndarray:
    """(R,) 1, -1, or 0 for anything but a hemisphere."""
    assert axis.hemisphere is not None
    letters = cells.texts[axis.hemisphere]
    known = {letter: _SIGNS[axis.role].get(numbers.tidy(letter), 0) for letter in set(letters)}
    return np.fromiter(map(known.__getitem__, letters), np.int8, len(letters))
