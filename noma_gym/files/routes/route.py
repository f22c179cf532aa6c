"""Routes: waypoint tables, flight logs, lines on a map and missions."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from noma_gym.files.errors import NeedsGroundError, quoted
from noma_gym.files.options import RouteOptions
from noma_gym.files.projection import Projection
from noma_gym.files.routes.plan import plan_points
from noma_gym.files.routes.times import read_times
from noma_gym.files.source import Source
from noma_gym.files.summary import Summary, extent_text, heights_text, length_text
from noma_gym.files.tables import geojson, headers, numbers, roles
from noma_gym.files.tables.cells import Cells
from noma_gym.files.tables.documents import is_plan, open_document
from noma_gym.files.tables.points import (
    Points,
    other_heights,
    other_unit,
    read_heights,
    read_points,
    table_cells,
)
from noma_gym.files.tables.table import Table

MAX_HEIGHT_M = 100_000
_DRIFT_M = 10.0  # how far below the ground a barometer's drift may put a landed UAV
_NOTED_HEIGHT_M = 5000.0
_ORIGIN = ("ref_lat", "ref_lon")  # of PX4's local position
_LIFT = "set route_min_height_m to lift it"
_AXES = (
    "set route_axes to ned if x, y and z are north, east and down, or to enu if they are east, north and up"
)
_UNIT = "route_height_unit changes this"


@dataclass(frozen=True, eq=False)
class Route:
    """The W points of a route, as `read_route` returns them.

    Attributes:
        waypoints_m: (W, 3) metres east, north and above ground. The heights are NaN if the file has none.
        times_s: (W,) seconds, rising from 0, or None if the file has no times.
        projection: The map between degrees and these metres, or None if the file's own metres are kept.
        notes: What the user should know about how the file was read.
        summary: What was understood, as `noma-gym inspect` shows it.
    """

    waypoints_m: np.ndarray
    times_s: np.ndarray | None
    projection: Projection | None
    notes: list[str]
    summary: Summary | None = None


def read_route(path: str | os.PathLike, projection: Projection | None = None, **options: Any) -> Route:
    """Read a route from a file, as the flight option `route` does.

    Args:
        path: A table of waypoints, a flight log, a line in GeoJSON, KML or GPX, or a mission plan.
        projection: The map on which to place latitudes and longitudes, such as a site list's. By default the
            map is centred on the route.
        **options: The fields of `RouteOptions`, such as `route_height_column`.

    Returns:
        The points in metres, with their times if the file has any.

    Raises:
        ValueError: If the file cannot be understood, or has fewer than two different points.
    """
    source = Source(path, "route", RouteOptions(**options))
    document = open_document(source, "a route in CSV, TSV, xlsx, GeoJSON, KML, GPX or a mission")
    if isinstance(document, Table):
        cells, coordinates = table_cells(document, ("height", "time"), _ORIGIN), None
    elif is_plan(document):
        return _from_plan(source, plan_points(source, document), projection)
    else:
        cells, coordinates = geojson.line_cells(source, document), geojson.COORDINATES
    return _from_points(read_points(cells, coordinates, gaps_are_normal=True), projection)


def _from_plan(source: Source, points: np.ndarray, projection: Projection | None) -> Route:
    _check_count(source, len(points))
    if source.ignores("height"):
        points[:, 2] = np.nan
    elif points[:, 2].min() < -_DRIFT_M and source["min_height_m"] is None:
        raise source.error(
            f"it goes {-points[:, 2].min():g} m below the ground, which is taken as flat: {_LIFT} or, if its "
            "altitudes are above sea level, lower route_ground_elevation_m"
        )
    projection = projection or Projection.around(points[:, :2])
    return _finished(source, projection.to_metres(*points.T[:2]), points[:, 2], None, projection)


def _from_points(points: Points, projection: Projection | None) -> Route:
    cells, positions_m = points.cells, points.positions
    heights_m = _heights(points)
    if points.in_degrees:
        projection = projection or Projection.around(points.positions[cells.good])
        positions_m = projection.to_metres(*points.positions.T)
    elif projection is not None and (origin := _origin(cells)) is not None:
        positions_m = projection.to_metres(*origin.to_degrees(positions_m))
        cells.source.note(
            f"its metres count from {origin.lat_deg:.5f}, {origin.lon_deg:.5f}, as the log says."
        )
    else:
        projection = None
    times_s, column = None, roles.choose(cells, "time")
    if column is not None:
        times_s = read_times(cells, column, positions_m)
        repeated = np.zeros(len(times_s), bool)
        repeated[np.flatnonzero(cells.good)[1:]] = np.diff(times_s[cells.good]) == 0
        cells.drop(repeated, "with the same time as the one before")
        times_s = times_s[cells.good] - times_s[cells.good][0]
    return _finished(cells.source, positions_m[cells.good], heights_m[cells.good], times_s, projection)


def _origin(cells: Cells) -> Projection | None:
    """Where a log in metres says that its origin lies."""
    columns = [column for name in _ORIGIN for column in cells.columns.called(name)]
    if len(columns) != 2:
        return None
    places = np.column_stack([numbers.parse_column(cells.texts[c], numbers.parse_number) for c in columns])
    known = places[(np.abs(places) <= [90, 180]).all(axis=1) & places.any(axis=1)]
    return Projection(*known[0].tolist()) if len(known) else None


def _heights(points: Points) -> np.ndarray:
    cells, source, column = points.cells, points.cells.source, roles.choose(points.cells, "height")
    if column is None:
        if source["height_column"] is None:
            source.note("found no heights, so uav_height_m applies; route_height_column names a column.")
        return np.full(len(cells.rows), np.nan)
    meaning, header = cells.columns.meanings[column], quoted(cells.header[column])
    is_down = "down" in headers.bag(meaning) or (
        source["axes"] == "ned" and _is_mostly_negative(cells, column)
    )
    heights_m = read_heights(cells, column, "down" if is_down else "height") * (-1 if is_down else 1) + 0.0
    cells.reject(np.isnan(heights_m), column, "is not a height", other_heights(cells))
    low, high = heights_m[cells.good].min(), heights_m[cells.good].max()
    if source["axes"] is None and -low > max(1, 3 * high):
        if not is_down and source["ground_elevation_m"] is None:
            raise source.error(
                f"column {header} runs from {low:g} to {high:g} m, so it seems to point down: {_AXES}"
            )
        if is_down and headers.axis_letter(cells.header[column]) and source["min_height_m"] is None:
            below = f"is below the ground, as z points down in {source.format}"
            cells.reject(heights_m < -_DRIFT_M, column, below, f"if it does not, {_AXES}; or else {_LIFT}")
    is_scaled = headers.length_unit(meaning) == "mm" and not headers.length_unit(cells.header[column])
    may_be_metres = is_scaled and source["height_unit"] is None and high < _NOTED_HEIGHT_M / 1000
    if may_be_metres:
        source.note(f"column {header} is read in mm, and reaches only {high:g} m; {_UNIT}.")
    ground_m = 0.0 if is_down else _ground_m(source, meaning, header, points.in_degrees)
    heights_m -= ground_m
    if ground_m:
        remedy = (
            f"it is read in mm; {_UNIT}" if may_be_metres else "correct it, lower route_ground_elevation_m"
        )
        cells.reject(heights_m < -_DRIFT_M, column, "is below the ground", remedy)
    elif source["min_height_m"] is None:  # a UAV that starts on a hill can fly below its take-off point
        cells.reject(heights_m < -_DRIFT_M, column, "is below the ground", f"correct it, {_LIFT}")
    cells.reject(heights_m > MAX_HEIGHT_M, column, f"is above {MAX_HEIGHT_M:,} m", other_unit(cells))
    if high - ground_m > _NOTED_HEIGHT_M and not (source["height_unit"] or headers.length_unit(meaning)):
        source.note(f"column {header} is read in m, and reaches {high:,.0f}; {_UNIT}.")
    return heights_m


def _is_mostly_negative(cells: Cells, column: int) -> bool:
    """A log in north and east may still keep a height that points up."""
    values = numbers.parse_column(cells.texts[column], numbers.parse_number)[cells.good]
    return bool(values[np.isfinite(values)].sum() < 0)


def _ground_m(source: Source, meaning: str, header: str, in_degrees: bool) -> float:
    """What to take off a column's values. Only a header that says so is trusted to be above ground."""
    datum, ground_m = headers.datum(meaning), source["ground_elevation_m"]
    if datum == headers.GROUND:
        if ground_m:
            source.note(f"column {header} is above ground, so route_ground_elevation_m is not used.")
        return 0.0
    if ground_m is not None:
        return ground_m
    if datum in (headers.SEA, headers.UNCLEAR):
        raise source.error(
            f"{header} {'is' if datum == headers.SEA else 'may be'} above sea level: set "
            "route_ground_elevation_m to the ground's altitude (0 if these are heights above ground), "
            "or route_height_column to another column or none",
            NeedsGroundError,
        )
    if in_degrees:
        source.note(f"took column {header} as above ground; if it is not, set route_ground_elevation_m.")
    return 0.0


def _finished(
    source: Source,
    positions_m: np.ndarray,
    heights_m: np.ndarray,
    times_s: np.ndarray | None,
    projection: Projection | None,
) -> Route:
    floor_m = source["min_height_m"] or 0.0
    if (heights_m < floor_m).any():
        source.note(
            f"lifted {(heights_m < floor_m).sum():,} points to {floor_m:g} m; see route_min_height_m."
        )
    waypoints_m = np.column_stack([positions_m, np.maximum(heights_m, floor_m)])
    if times_s is None:  # with no clock, staying in place takes no time
        waypoints_m = waypoints_m[np.append(True, np.nan_to_num(np.diff(waypoints_m, axis=0)).any(axis=1))]
    _check_count(source, len(waypoints_m))
    facts = {
        "points": f"{len(waypoints_m):,}",
        "extent": extent_text(waypoints_m[:, :2], projection),
        "heights": heights_text(waypoints_m[:, 2]),
        "length": length_text(np.hypot(*np.diff(waypoints_m[:, :2], axis=0).T).sum()) + " over the ground",
        "duration": "not in the file" if times_s is None else f"{round(times_s[-1], 2):,g} s",
    }
    return Route(waypoints_m, times_s, projection, source.notes, source.summary("a route", facts))


def _check_count(source: Source, count: int) -> None:
    if count < 2:
        raise source.error(f"a route needs two or more different points, but this has {count}")
