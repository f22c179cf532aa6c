"""A latitude or a longitude, which may be spread over columns of degrees, minutes, seconds and hemisphere."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.files.tables import headers, numbers
from noma_gym.files.tables.cells import Cells
from noma_gym.files.tables.columns import Columns

HEMISPHERES = {"lat": "ns", "lon": "ew"}
_DEGREES_IN = {"deg": 1.0, "rad": 180 / math.pi, "e6": 1e-6, "e7": 1e-7}
_RUN_TOGETHER = {"ddmm": 1, "ddmmss": 2}  # how many pairs of digits follow the degrees
_SIGNS = {
    role: dict.fromkeys(positive.split(), 1) | dict.fromkeys(negative.split(), -1)
    for role, positive, negative in (
        ("lat", "n north nord norte", "s south sud süd sur sul"),
        ("lon", "e east est este leste ost", "w west ouest oeste ovest"),
    )
}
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
        numeric = [i for i in related if not _holds_hemispheres(columns.first_cells(i), role)]  # not lat_n_s
        for spellings in (headers.MINUTES, headers.SECONDS):
            named = [i for i in numeric if bags[i] & spellings and stem(columns.names[i]) == own_stem]
            beside = [i for i in others if i == parts[-1] + 1 and _continues(columns, column, i, spellings)]
            if not (named or beside):
                break
            parts.append((named or beside)[0])
    says_so = [
        index
        for index in others
        if index in related
        or HEMISPHERES[role] in (headers.squeezed(columns.names[index]), *bags[index])
        or {_SIGNS[role].get(word) for word in bags[index]} == {1, -1}
        or (index == parts[-1] + 1 and bags[index] & {"hemisphere", "hem", "hemi"})
        or (index == parts[-1] + 1 and _is_lettered_in_turn(columns, role, column, index))
    ]
    lettered = [i for i in says_so if _holds_hemispheres(columns.first_cells(i), role)]
    hemisphere = min(lettered, key=lambda index: abs(index - parts[-1] - 0.6), default=None)
    return Axis(role, column, tuple(parts[1:]), hemisphere)


def _continues(columns: Columns, degrees: int, column: int, spellings: frozenset[str]) -> bool:
    """Whether a column right after an angle's other parts holds the part that `spellings` names."""
    said = {word for word in headers.bag(columns.names[column]) if not word.isdigit()}  # pandas writes Min.1
    if said - spellings:
        return headers.squeezed(columns.names[column]) in ("lats", "lons", "longs") and "s" in spellings
    if said and headers.bag(columns.names[degrees]) & headers.DEGREES:
        return True
    # The header is bare, or blank under a merged cell. After `lat, lon`, the next column is something else.
    before = headers.bag(columns.names[degrees - 1]) if degrees else frozenset()
    if before & (headers.ANGLES["lat"] | headers.ANGLES["lon"]) and not before & headers.SECONDS:
        return False
    whole, part = (_first_numbers(columns, index) for index in (degrees, column))
    in_range = (np.abs(whole) <= 360).all() and ((part >= 0) & (part <= 60)).all()
    return bool(len(whole) and len(part) and in_range and (whole % 1 == 0).all())


def _first_numbers(columns: Columns, column: int) -> np.ndarray:
    values = numbers.parse_column(columns.first_cells(column), _bare_number)
    return values[np.isfinite(values)]


def _is_lettered_in_turn(columns: Columns, role: str, degrees: int, column: int) -> bool:
    """As in 33.9, S, 70.6, W under any headers. After `lat, lon`, a W may be where an antenna points."""

    def only_letters(index: int, of: str) -> bool:
        cells = {numbers.tidy(cell) for cell in columns.first_cells(index)} - {""}
        return bool(cells) and cells <= {*_SIGNS[of], "o"}

    other = "lon" if role == "lat" else "lat"
    if not only_letters(column, role):
        return False
    if degrees and only_letters(degrees - 1, other):
        return True
    return column + 1 < len(columns.names) and bool(headers.RANKS[other](columns.names[column + 1]))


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


def in_degrees(values: np.ndarray, unit: str) -> np.ndarray:
    """Infinity stands for a value whose minutes or seconds pass 60."""
    if unit not in _RUN_TOGETHER:
        return values * _DEGREES_IN[unit]
    rest, fraction = np.abs(values), np.zeros_like(values)
    with np.errstate(invalid="ignore"):
        for _ in range(_RUN_TOGETHER[unit]):
            rest, part = np.divmod(rest, 100)
            fraction = np.where(part > 60, np.inf, (part + fraction) / 60)
    return np.where(np.isfinite(values), np.copysign(rest + fraction, values), values)


def run_together_units(points: np.ndarray) -> list[str]:
    """Those in which all of (P, 2) `points` are a latitude and a longitude."""
    return [unit for unit in _RUN_TOGETHER if (np.abs(in_degrees(points, unit)) <= [90, 180]).all()]


def read_degrees(cells: Cells, axis: Axis) -> np.ndarray:
    """(R,) signed, with NaN for an empty cell and infinity for one that cannot be read."""
    degrees = numbers.parse_angles(cells.texts[axis.column], HEMISPHERES[axis.role])
    degrees = in_degrees(degrees, unit_of(cells, axis))
    for place, column in enumerate(axis.sixtieths, 1):
        part = _sixtieths(cells, column)
        degrees += np.copysign(np.where((part >= 0) & (part <= 60), part, np.inf), degrees) / 60**place
    if axis.hemisphere is not None:
        signs = _signs(cells, axis)
        return np.where(
            signs < 0, -np.abs(degrees), np.where((signs > 0) | np.isnan(degrees), degrees, np.inf)
        )
    said = headers.bag(cells.header[axis.column])
    is_reversed = {_SIGNS[axis.role].get(word) for word in said} - {None} == {-1}  # not so in `lat (+N/-S)`
    if is_reversed and not said & {"neg", "negative"} and not (degrees < 0).any():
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
    return numbers.parse_column(cells.texts[column], _bare_number)


def _bare_number(text: str) -> float:
    return numbers.parse_number(text.rstrip("°'\""))


def _signs(cells: Cells, axis: Axis) -> np.ndarray:
    """(R,) 1, -1, or 0 for anything but a hemisphere."""
    assert axis.hemisphere is not None
    letters = cells.texts[axis.hemisphere]
    known = {letter: _SIGNS[axis.role].get(numbers.tidy(letter), 0) for letter in set(letters)}
    return np.fromiter(map(known.__getitem__, letters), np.int8, len(letters))
