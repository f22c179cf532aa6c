"""The positions in a table's columns, and the checks on them."""

from typing import NamedTuple

import numpy as np

from noma_gym.files.errors import quoted
from noma_gym.files.tables import angles, headers, numbers
from noma_gym.files.tables.angles import Axis
from noma_gym.files.tables.cells import Cells
from noma_gym.files.tables.pairs import split_pair

DEGREES, PAIR, METRES = ("lat", "lon"), ("position",), ("x", "y")
MAX_OFFSET_M = 1e8
_WORDS = {"lat": "latitude", "lon": "longitude", "position": "position", "x": "east", "y": "north"}


class Coordinates(NamedTuple):
    """One way to read a table's positions."""

    axes: tuple[Axis, ...]

    @property
    def roles(self) -> tuple[str, ...]:
        """DEGREES, PAIR or METRES."""
        return tuple(axis.role for axis in self.axes)

    @property
    def columns(self) -> list[int]:
        return [column for axis in self.axes for column in axis.columns]


def parse_coordinates(cells: Cells, coordinates: Coordinates) -> np.ndarray:
    """(R, 2) latitude and longitude, or east and north in metres. Nothing is checked."""
    if coordinates.roles == PAIR:
        unit = angles.unit_of(cells, coordinates.axes[0])
        return angles.in_degrees(_pairs(cells, coordinates.columns[0]), unit)
    if coordinates.roles == DEGREES:
        return np.column_stack([angles.read_degrees(cells, axis) for axis in coordinates.axes])
    return np.column_stack([cells.lengths_m(axis.column, _unit(cells, axis)) for axis in coordinates.axes])


def are_scaled(points: np.ndarray) -> bool:
    """Whether (R, 2) angles are whole numbers that only a division by 10^7 brings within range."""
    known = np.abs(points[np.isfinite(points).all(axis=1)])
    return bool(len(known) and known.max() > 360 and (known % 1 == 0).all() and (known <= [9e8, 36e8]).all())


def check_coordinates(
    cells: Cells, coordinates: Coordinates, points: np.ndarray, gaps_are_normal: bool
) -> None:
    """Reject the rows of (R, 2) `points` that are no position. A flight log has gaps where it has no fix."""
    for axis in coordinates.axes:
        unit = _unit(cells, axis)
        cells.use(_WORDS[axis.role], axis.columns, "" if unit in ("deg", "m") else unit)
    if gaps_are_normal:
        cells.drop(np.isnan(points).all(axis=1), "with no position")
    for values, axis in zip(points.T, coordinates.axes * 2, strict=False):
        angles.reject_bad_parts(cells, axis)
        kind = "a pair of coordinates" if axis.role == "position" else "a number"
        other = f", choose another {cells.source.name(f'{axis.role}_column')}" if cells.noun == "row" else ""
        other = "" if axis.sixtieths else other  # any other column would be only a part of the angle
        cells.reject(~np.isfinite(values), axis.column, f"is not {kind}", f"correct it{other}")
    if coordinates.roles == METRES:
        _check_metres(cells, coordinates.columns, points)
    else:
        _check_degrees(cells, coordinates, points, gaps_are_normal)


def _unit(cells: Cells, axis: Axis) -> str:
    if axis.role in METRES:
        return headers.length_unit(cells.columns.meanings[axis.column]) or "m"
    return angles.unit_of(cells, axis)


def _pairs(cells: Cells, column: int) -> np.ndarray:
    firsts, seconds, marked = [], [], []
    for cell in cells.texts[column]:
        first, second, says_order = split_pair(cell)
        firsts.append(first)
        seconds.append(second)
        marked.append(says_order)
    points = np.column_stack([numbers.parse_angles(firsts, "ns"), numbers.parse_angles(seconds, "ew")])
    bare = ~np.array(marked)
    source, name = cells.source, cells.header[column]
    order = source["order"] or headers.pair_order(name)
    usable = points[bare & np.isfinite(points).all(axis=1)]
    if order is None and len(usable):
        first_is_wide, second_is_wide = (np.abs(usable) > 90).mean(axis=0) > 0.5
        order = "lon-lat" if first_is_wide and not second_is_wide else "lat-lon"
        if not second_is_wide:
            source.note(f"read column {quoted(name)} as {order}; {source.name('order')} changes this.")
    if order == "lon-lat":
        points[bare] = points[bare, ::-1]
    return points


def _check_degrees(cells: Cells, coordinates: Coordinates, points: np.ndarray, gaps_are_normal: bool) -> None:
    """Reject what cannot be a latitude and a longitude, and bring longitudes within 180 degrees."""
    (lat, lon), first, last = points.T, coordinates.axes[0].column, coordinates.axes[-1].column
    for bad, column, problem in (
        (np.abs(lat) > 90, first, "is not a latitude from -90 to 90"),
        ((lon < -180) | (lon > 360), last, "is not a longitude from -180 to 360"),
    ):
        if (bad & cells.good).any():
            cells.reject(bad, column, problem, _range_remedy(cells, coordinates, points[cells.good]))
    lon[lon > 180] -= 360
    null = (lat == 0) & (lon == 0)
    real = points[cells.good & ~null]
    middle = np.median(real, axis=0) if len(real) else np.array([90.0, 0.0])
    if np.abs(middle).max() > 1:  # a made-up network may really lie round 0, 0
        if gaps_are_normal:
            cells.drop(null, "at 0, 0, which stands for no position")
        cells.reject(null, first, "with longitude 0 stands for no position")
    if len(real) >= 2 and not (real[:1000] % 1).any() and not (real % 1).any():
        cells.source.note(
            f"columns {cells.columns.listing(coordinates.columns)} give only whole degrees, of about 100 km; "
            "if minutes and seconds stand apart, name the columns as in lat_deg, lat_min and lat_sec."
        )
    if len(real) >= 3:
        away, mirrored = np.hypot(*(points - middle).T), np.hypot(*(points[:, ::-1] - middle).T)
        stray = (away > max(1, 10 * np.median(away[cells.good]))) & (mirrored < away / 20)
        cells.reject(stray, first, "is far from the rest, and fits them with latitude and longitude swapped")


def _range_remedy(cells: Cells, coordinates: Coordinates, points: np.ndarray) -> str:
    """Only what could bring all of (P, 2) `points` within range."""
    name, sizes = cells.source.name, np.abs(points)
    has_columns = coordinates.roles == DEGREES and cells.noun == "row"
    first, last = (quoted(cells.header[axis.column]) for axis in (coordinates.axes * 2)[:2])
    if (sizes <= [360, 90]).all():
        columns = f"{name('lat_column')} to {last} and {name('lon_column')} to {first}"
        order = f"{name('order')} to {_other_order(cells, coordinates)}"
        return f"if the two are swapped, set {columns if has_columns else order}"
    if np.median(sizes.max(axis=1)) <= 360:
        return "correct it"
    remedies = []
    if has_columns and len(coordinates.columns) == 2 and sizes.max() <= MAX_OFFSET_M:
        columns = f"{name('x_column')} to {last} and {name('y_column')} to {first}"
        remedies.append(f"if these are metres, set {columns}")
    if are_scaled(points):
        remedies.append(f"if these are degrees times 10^7 or 10^6, set {name('angle_unit')} to e7 or e6")
    for unit in angles.run_together_units(points) if cells.source["angle_unit"] is None else ():
        if sizes.max() >= 10 ** (len(unit) - 2):  # or there are no digits left for the degrees
            parts = "degrees and minutes" if unit == "ddmm" else "degrees, minutes and seconds"
            remedies.append(f"if these are {parts} run together, set {name('angle_unit')} to {unit}")
    return "; ".join(remedies) or "convert the positions to degrees of WGS 84"


def _other_order(cells: Cells, coordinates: Coordinates) -> str:
    if coordinates.roles == DEGREES:  # GeoJSON, KML or GPX
        return "lon-lat" if cells.source["order"] == "lat-lon" else "lat-lon"
    order = cells.source["order"] or headers.pair_order(cells.header[coordinates.columns[0]])
    return "lat-lon" if order == "lon-lat" else "lon-lat"


def _check_metres(cells: Cells, columns: list[int], points: np.ndarray) -> None:
    for values, column in zip(points.T, columns, strict=True):
        cells.reject(np.abs(values) > MAX_OFFSET_M, column, f"is beyond {MAX_OFFSET_M:g} m")
    source, name, good = cells.source, cells.source.name, points[cells.good]
    x, y = (cells.header[column] for column in columns)
    said_so = source["x_column"] or source["y_column"] or headers.length_unit(x)
    if said_so or cells.columns.meanings[columns[0]] != x or (np.abs(good) > [180, 90]).any():
        return
    if (good != good.round(2)).any() or 0 < np.ptp(good, axis=0).max() < 5:  # GIS tools call degrees X and Y
        raise source.error(
            f"columns {quoted(x)} and {quoted(y)} look like degrees: name them as {name('lon_column')} and "
            f"{name('lat_column')}, or as {name('x_column')} and {name('y_column')} if they are metres"
        )
