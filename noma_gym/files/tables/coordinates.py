"""The positions in a table's chosen columns, and the checks on them."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from noma_gym.files.errors import quoted
from noma_gym.files.tables import headers, numbers
from noma_gym.files.tables.cells import TableCells

# The three forms in which a table may give positions, each as the roles of its coordinates.
Form = tuple[str, ...]
LAT_LON: Form = ("lat", "lon")
PAIR: Form = ("position",)  # both angles in one column
X_Y: Form = ("x", "y")  # metres east and north

HEMISPHERE_SIGNS = {
    "lat": {
        **dict.fromkeys(("n", "north", "nord", "norte"), 1),
        **dict.fromkeys(("s", "south", "sud", "süd", "sur", "sul"), -1),
    },
    "lon": {
        **dict.fromkeys(("e", "east", "est", "este", "leste", "ost"), 1),
        **dict.fromkeys(("w", "west", "ouest", "oeste", "ovest"), -1),
    },
}
MAX_OFFSET_M = 1e8  # more than any map's coordinates reach

_SUMMARY_NAMES = {"lat": "latitude", "lon": "longitude", "position": "position", "x": "east", "y": "north"}
_DEGREES_PER_UNIT = {"deg": 1.0, "rad": 180 / math.pi, "e6": 1e-6, "e7": 1e-7}
_RUN_TOGETHER = {"ddmm": 1, "ddmmss": 2}  # how many pairs of digits follow the degrees
_NEAR_ZERO_DEG = 1  # a made-up network may really lie round 0, 0
_LEAST_SCALED_DEG = 2  # whole numbers that scale to less are likelier metres, or no position at all
_QUICK_LOOK_ROWS = 1000  # a fraction among these spares a look at the whole list

# A row has its angles swapped if it is this far from the middle, and swapping brings it this much nearer.
_STRAY_LEAST_DEG = 1
_STRAY_TIMES_THE_MEDIAN = 10
_SWAP_GAIN = 20

# Metres are seldom given finer than centimetres, or spread over less than a room.
_METRE_DECIMALS = 2
_LEAST_SPREAD_M = 5


class CoordinateColumns(NamedTuple):
    """The columns of one coordinate, or of a pair. Only an angle has more than the first."""

    role: str
    column: int
    sixtieths: tuple[int, ...] = ()  # minutes, and perhaps seconds
    hemisphere: int | None = None

    @property
    def columns(self) -> list[int]:
        columns = [self.column, *self.sixtieths]
        return columns if self.hemisphere is None else [*columns, self.hemisphere]


class PositionColumns(NamedTuple):
    """One way to read a table's positions: two axes, or a single one that holds pairs."""

    axes: tuple[CoordinateColumns, ...]

    @property
    def form(self) -> Form:
        return tuple(axis.role for axis in self.axes)

    @property
    def first(self) -> CoordinateColumns:
        """Where the latitude or x is."""
        return self.axes[0]

    @property
    def second(self) -> CoordinateColumns:
        """Where the longitude or y is, which for a pair is the same place."""
        return self.axes[-1]

    @property
    def columns(self) -> list[int]:
        return [column for axis in self.axes for column in axis.columns]


# Parsing. NaN stands for an empty cell, and infinity for one that cannot be read.


def parse_positions(cells: TableCells, layout: PositionColumns) -> np.ndarray:
    """(R, 2) latitude and longitude, or east and north in metres. Nothing is checked."""
    if layout.form == PAIR:
        return _in_degrees(_parse_pairs(cells, layout.first.column), _unit(cells, layout.first))
    if layout.form == LAT_LON:
        return np.column_stack([_parse_angle(cells, axis) for axis in layout.axes])
    return np.column_stack([cells.lengths_m(axis.column, _unit(cells, axis)) for axis in layout.axes])


def _unit(cells: TableCells, axis: CoordinateColumns) -> str:
    meaning = cells.columns.meanings[axis.column]
    if axis.role in X_Y:
        return headers.length_unit(meaning) or "m"
    return cells.source["angle_unit"] or headers.angle_unit(meaning) or "deg"


def _in_degrees(values: np.ndarray, unit: str) -> np.ndarray:
    """Infinity stands for a value whose minutes or seconds pass 60."""
    if unit not in _RUN_TOGETHER:
        return values * _DEGREES_PER_UNIT[unit]
    rest = np.abs(values)
    fraction = np.zeros_like(values)
    with np.errstate(invalid="ignore"):
        for _ in range(_RUN_TOGETHER[unit]):
            rest, sixtieths = np.divmod(rest, 100)
            fraction = np.where(sixtieths > 60, np.inf, (sixtieths + fraction) / 60)
    return np.where(np.isfinite(values), np.copysign(rest + fraction, values), values)


def _parse_angle(cells: TableCells, axis: CoordinateColumns) -> np.ndarray:
    """(R,) signed degrees, from the columns of degrees, minutes, seconds and hemisphere."""
    degrees = _in_degrees(numbers.parse_angles(cells.texts[axis.column], axis.role), _unit(cells, axis))
    for place, column in enumerate(axis.sixtieths, 1):
        part = _parse_sixtieths(cells, column)
        part = np.where(are_sixtieths(part), part, np.inf)
        degrees += np.copysign(part, degrees) / 60**place
    if axis.hemisphere is not None:
        signs = _parse_signs(cells, axis.role, axis.hemisphere)
        lacks_its_letter = (signs == 0) & ~np.isnan(degrees)
        degrees = np.where(signs < 0, -np.abs(degrees), degrees)
        return np.where(lacks_its_letter, np.inf, degrees)
    if _counts_south_or_west(cells, axis) and not (degrees < 0).any():
        return -degrees
    return degrees


def _counts_south_or_west(cells: TableCells, axis: CoordinateColumns) -> bool:
    """As the header `longitude W` says, but not `lat (+N/-S)` or `lon (west negative)`."""
    words = cells.columns.name_words(axis.column)
    signs = {HEMISPHERE_SIGNS[axis.role].get(word) for word in words} - {None}
    return signs == {-1} and not words & {"neg", "negative"}


def _parse_sixtieths(cells: TableCells, column: int) -> np.ndarray:
    return numbers.parse_column(cells.texts[column], parse_angle_part)


def parse_angle_part(text: str) -> float:
    """Degrees, minutes or seconds alone, with or without their symbol."""
    return numbers.parse_number(text.rstrip("°'\""))


def are_sixtieths(values: np.ndarray) -> np.ndarray:
    return (values >= 0) & (values <= 60)


def _parse_signs(cells: TableCells, role: str, column: int) -> np.ndarray:
    """(R,) 1, -1, or 0 for anything but a hemisphere."""
    letters = cells.texts[column]
    signs = {letter: HEMISPHERE_SIGNS[role].get(numbers.tidy(letter), 0) for letter in set(letters)}
    return np.fromiter(map(signs.__getitem__, letters), np.int8, len(letters))


def _parse_pairs(cells: TableCells, column: int) -> np.ndarray:
    """(R, 2) latitude and longitude, in the column's own unit."""
    firsts = []
    seconds = []
    show_order = []
    for cell in cells.texts[column]:
        first, second, shows_order = numbers.split_pair(cell)
        firsts.append(first)
        seconds.append(second)
        show_order.append(shows_order)
    points = np.column_stack([numbers.parse_angles(firsts, "lat"), numbers.parse_angles(seconds, "lon")])
    unordered = ~np.array(show_order)
    order = _stated_order(cells, column)
    if order is None:
        order = _guessed_order(cells, column, points[unordered & np.isfinite(points).all(axis=1)])
    if order == "lon-lat":
        points[unordered] = points[unordered, ::-1]
    return points


def _stated_order(cells: TableCells, column: int) -> str | None:
    return cells.source["order"] or headers.pair_order(cells.header[column])


def _guessed_order(cells: TableCells, column: int, points: np.ndarray) -> str:
    """Latitude first, unless most of (P, 2) `points` start with a number that only a longitude can be."""
    if not len(points):
        return "lat-lon"
    first_passes_90, second_passes_90 = (np.abs(points) > 90).mean(axis=0) > 0.5
    if second_passes_90:
        return "lat-lon"
    order = "lon-lat" if first_passes_90 else "lat-lon"
    source = cells.source
    source.note(
        f"read column {quoted(cells.header[column])} as {order}; {source.name('order')} changes this."
    )
    return order


# Checks.


def check_positions(
    cells: TableCells, layout: PositionColumns, points: np.ndarray, gaps_are_normal: bool
) -> None:
    """Reject the rows of (R, 2) `points` that are no position, and bring longitudes within 180 degrees.

    With `gaps_are_normal`, as in a flight log that has no fix at times, rows with no position are left out.
    """
    for axis in layout.axes:
        unit = _unit(cells, axis)
        cells.record_use(_SUMMARY_NAMES[axis.role], axis.columns, "" if unit in ("deg", "m") else unit)
    if gaps_are_normal:
        cells.drop(np.isnan(points).all(axis=1), "with no position")
    for axis, values in zip((layout.first, layout.second), points.T, strict=True):
        _reject_unreadable(cells, axis, values)
    if layout.form == X_Y:
        _check_metres(cells, layout, points)
    else:
        _check_degrees(cells, layout, points, gaps_are_normal)


def _reject_unreadable(cells: TableCells, axis: CoordinateColumns, values: np.ndarray) -> None:
    """Minutes, seconds and letters come first, so that the right column is blamed."""
    for column in axis.sixtieths:
        cells.reject(~are_sixtieths(_parse_sixtieths(cells, column)), column, "is not a number from 0 to 60")
    if axis.hemisphere is not None:
        letters = " or ".join(numbers.HEMISPHERES[axis.role].upper())
        cells.reject(
            _parse_signs(cells, axis.role, axis.hemisphere) == 0, axis.hemisphere, f"is not {letters}"
        )
    kind = "a pair of coordinates" if axis.role == "position" else "a number"
    remedy = "correct it"
    if cells.noun == "row" and not axis.sixtieths:  # or any other column would be only a part of the angle
        remedy += f", choose another {cells.source.name(f'{axis.role}_column')}"
    cells.reject(~np.isfinite(values), axis.column, f"is not {kind}", remedy)


def _check_metres(cells: TableCells, layout: PositionColumns, points: np.ndarray) -> None:
    for values, column in zip(points.T, layout.columns, strict=True):
        cells.reject(np.abs(values) > MAX_OFFSET_M, column, f"is beyond {MAX_OFFSET_M:g} m")
    source = cells.source
    x_header = cells.header[layout.first.column]
    y_header = cells.header[layout.second.column]
    is_translated = cells.columns.meanings[layout.first.column] != x_header
    are_known_metres = (
        source["x_column"] or source["y_column"] or headers.length_unit(x_header) or is_translated
    )
    if not are_known_metres and _look_like_degrees(points[cells.good]):  # GIS tools call degrees X and Y
        option = source.name
        raise source.error(
            f"columns {quoted(x_header)} and {quoted(y_header)} look like degrees: name them as "
            f"{option('lon_column')} and {option('lat_column')}, or as {option('x_column')} and "
            f"{option('y_column')} if they are metres"
        )


def _look_like_degrees(points: np.ndarray) -> bool:
    """Whether (P, 2) x and y could be a longitude and a latitude, and would be odd as metres."""
    if (np.abs(points) > [180, 90]).any():
        return False
    are_too_fine = (points != points.round(_METRE_DECIMALS)).any()
    return bool(are_too_fine or 0 < np.ptp(points, axis=0).max() < _LEAST_SPREAD_M)


def _check_degrees(
    cells: TableCells, layout: PositionColumns, points: np.ndarray, gaps_are_normal: bool
) -> None:
    lat, lon = points.T
    lat_column = layout.first.column
    for bad, column, problem in (
        (np.abs(lat) > 90, lat_column, "is not a latitude from -90 to 90"),
        ((lon < -180) | (lon > 360), layout.second.column, "is not a longitude from -180 to 360"),
    ):
        if (bad & cells.good).any():
            cells.reject(bad, column, problem, _range_remedy(cells, layout, points[cells.good]))
    lon[lon > 180] -= 360

    at_zero = (lat == 0) & (lon == 0)
    located = points[cells.good & ~at_zero]
    middle = np.median(located, axis=0) if len(located) else None
    if middle is None or np.abs(middle).max() > _NEAR_ZERO_DEG:
        if gaps_are_normal:
            cells.drop(at_zero, "at 0, 0, which stands for no position")
        cells.reject(at_zero, lat_column, "with longitude 0 stands for no position")

    if len(located) >= 2 and not (located[:_QUICK_LOOK_ROWS] % 1).any() and not (located % 1).any():
        cells.source.note(
            f"columns {cells.columns.listing(layout.columns)} give only whole degrees, of about 100 km; "
            "if minutes and seconds stand apart, name the columns as in lat_deg, lat_min and lat_sec."
        )
    if middle is not None and len(located) >= 3:  # fewer have no majority
        _reject_swapped(cells, lat_column, points, middle)


def _reject_swapped(cells: TableCells, lat_column: int, points: np.ndarray, middle: np.ndarray) -> None:
    away_deg = np.hypot(*(points - middle).T)
    away_if_swapped_deg = np.hypot(*(points[:, ::-1] - middle).T)
    is_stray = away_deg > max(_STRAY_LEAST_DEG, _STRAY_TIMES_THE_MEDIAN * np.median(away_deg[cells.good]))
    is_swapped = is_stray & (away_if_swapped_deg < away_deg / _SWAP_GAIN)
    problem = "is far from the rest, and fits them with latitude and longitude swapped"
    cells.reject(is_swapped, lat_column, problem)


def _range_remedy(cells: TableCells, layout: PositionColumns, points: np.ndarray) -> str:
    """Only what could bring all of (P, 2) `points` within range."""
    option = cells.source.name
    sizes = np.abs(points)
    has_two_headers = layout.form == LAT_LON and cells.noun == "row"
    lat_header = quoted(cells.header[layout.first.column])
    lon_header = quoted(cells.header[layout.second.column])
    if (sizes <= [360, 90]).all():
        if has_two_headers:
            swap = f"{option('lat_column')} to {lon_header} and {option('lon_column')} to {lat_header}"
        else:
            swap = f"{option('order')} to {_other_order(cells, layout)}"
        return f"if the two are swapped, set {swap}"
    if np.median(sizes.max(axis=1)) <= 360:  # most rows are degrees
        return "correct it"
    remedies = _other_column_remedies(cells, layout) if has_two_headers else []
    if len(points) > 1 and (points == points[0]).all():  # in any unit, they would be a single place
        return "; ".join(remedies) or "these columns never change, so correct them or choose others"
    if has_two_headers and len(layout.columns) == 2 and sizes.max() <= MAX_OFFSET_M:
        columns = f"{option('x_column')} to {lon_header} and {option('y_column')} to {lat_header}"
        remedies.append(f"if these are metres, set {columns}")
    if units := scaled_units(points):
        powers = " or ".join(unit.replace("e", "10^") for unit in units)
        remedies.append(
            f"if these are degrees times {powers}, set {option('angle_unit')} to {' or '.join(units)}"
        )
    if cells.source["angle_unit"] is None:
        for unit in _run_together_units(points):
            parts = "degrees and minutes" if unit == "ddmm" else "degrees, minutes and seconds"
            remedies.append(f"if these are {parts} run together, set {option('angle_unit')} to {unit}")
    return "; ".join(remedies) or "convert the positions to degrees of WGS 84"


def _other_column_remedies(cells: TableCells, layout: PositionColumns) -> list[str]:
    """The first two columns side by side whose first rows look like degrees, as under a shifted header."""
    columns = cells.columns
    for pair in pairwise(range(len(columns.names))):
        lat_column, lon_column = sorted(pair, reverse=layout.first.column > layout.second.column)
        lat = numbers.parse_numbers(columns.first_cells(lat_column))
        lon = numbers.parse_numbers(columns.first_cells(lon_column))
        are_in_range = (np.abs(lat) <= 90).all() and (np.abs(lon) <= 180).all()
        if are_in_range and all((angles != angles.round(_METRE_DECIMALS)).any() for angles in (lat, lon)):
            option = cells.source.name
            return [
                f"if the header is shifted, set {option('lat_column')} to {quoted(cells.header[lat_column])} "
                f"and {option('lon_column')} to {quoted(cells.header[lon_column])}"
            ]
    return []


def _other_order(cells: TableCells, layout: PositionColumns) -> str:
    if layout.form == LAT_LON:  # GeoJSON, KML or GPX
        return "lon-lat" if cells.source["order"] == "lat-lon" else "lat-lon"
    return "lat-lon" if _stated_order(cells, layout.first.column) == "lon-lat" else "lon-lat"


def scaled_units(points: np.ndarray) -> list[str]:
    """Of e7 and e6, those in which (R, 2) whole numbers are angles within range, and not next to 0, 0."""
    known = np.abs(points[np.isfinite(points).all(axis=1)])
    if not len(known) or (known % 1).any():
        return []
    readings = {unit: _in_degrees(known, unit) for unit in ("e7", "e6")}
    return [
        unit
        for unit, degrees in readings.items()
        if (degrees <= [90, 360]).all() and degrees.max() > _LEAST_SCALED_DEG
    ]


def _run_together_units(points: np.ndarray) -> list[str]:
    """Those in which all of (P, 2) `points` are a latitude and a longitude, with digits left for degrees."""
    has_fractions = (points % 1).any()  # whole minutes, of up to 1.9 km, place nothing
    return [
        unit
        for unit, n_digit_pairs in _RUN_TOGETHER.items()
        if (np.abs(_in_degrees(points, unit)) <= [90, 180]).all()
        and np.abs(points).max() >= 100**n_digit_pairs
        and (has_fractions or unit != "ddmm")
    ]
