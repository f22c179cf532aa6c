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
from noma_gym.files.tables.cells import TableCells
from noma_gym.files.tables.documents import is_plan, open_document
from noma_gym.files.tables.points import (
    Points,
    account_for_columns,
    bad_height_remedy,
    great_height_remedy,
    read_heights,
    read_points,
    table_cells,
)
from noma_gym.files.tables.table import Table

_MAX_ROUTE_HEIGHT_M = 100_000
_BAROMETER_DRIFT_M = 10.0  # how far below the ground it may put a landed UAV
_NOTED_HEIGHT_M = 5000.0  # a greater one is probably in another unit
_LEAST_EXTENT_M = 1.0
_ORIGIN_HEADERS = ("ref_lat", "ref_lon")  # of PX4's local position

# A column seems to point the other way if it goes this deep, and this many times deeper than it goes high.
_INVERTED_DEPTH_M = 1
_INVERTED_RATIO = 3

_LIFT_ADVICE = "set route_min_height_m to lift it"
_AXES_ADVICE = (
    "set route_axes to ned if x, y and z are north, east and down, or to enu if they are east, north and up"
)
_UNIT_ADVICE = "route_height_unit changes this"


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
        cells = table_cells(document, ("height", "time"), _ORIGIN_HEADERS)
        layout = None
    elif is_plan(document):
        return _from_plan(source, plan_points(source, document), projection)
    else:
        cells = geojson.line_cells(source, document)
        layout = geojson.POSITION_COLUMNS
    return _from_points(read_points(cells, layout, gaps_are_normal=True), projection)


def _from_plan(source: Source, points: np.ndarray, projection: Projection | None) -> Route:
    """`points` are (W, 3) latitude, longitude and height above ground."""
    _check_count(source, len(points))
    lat, lon, heights_m = points.T
    if source.ignores("height"):
        heights_m = np.full(len(points), np.nan)
    elif heights_m.min() < -_BAROMETER_DRIFT_M and source["min_height_m"] is None:
        raise source.error(
            f"it goes {-heights_m.min():g} m below the ground, which is taken as flat: {_LIFT_ADVICE} or, if "
            "its altitudes are above sea level, lower route_ground_elevation_m"
        )
    projection = projection or Projection.around(points[:, :2])
    return _finished(source, projection.to_metres(lat, lon), heights_m, None, projection)


def _from_points(points: Points, projection: Projection | None) -> Route:
    cells = points.cells
    heights_m = _heights(points)
    positions_m, projection = _in_metres(points, projection)
    times_s = _times(cells, positions_m)
    account_for_columns(cells, is_timed=times_s is not None)
    return _finished(cells.source, positions_m[cells.good], heights_m[cells.good], times_s, projection)


def _in_metres(points: Points, projection: Projection | None) -> tuple[np.ndarray, Projection | None]:
    """(R, 2) east and north, and the map that they are on, or None if they are the file's own metres."""
    cells = points.cells
    if points.in_degrees:
        projection = projection or Projection.around(points.positions[cells.good])
        return projection.to_metres(*points.positions.T), projection
    origin = None if projection is None else _origin(cells)
    if projection is None or origin is None:
        return points.positions, None
    cells.used.update(column for name in _ORIGIN_HEADERS for column in cells.columns.called(name))
    cells.source.note(f"its metres count from {origin.lat_deg:.5f}, {origin.lon_deg:.5f}, as the log says.")
    return projection.to_metres(*origin.to_degrees(points.positions)), projection


def _origin(cells: TableCells) -> Projection | None:
    """Where a log in metres says that its origin lies."""
    columns = [column for name in _ORIGIN_HEADERS for column in cells.columns.called(name)]
    if len(columns) != len(_ORIGIN_HEADERS):
        return None
    places = np.column_stack([numbers.parse_numbers(cells.texts[column]) for column in columns])
    known = places[(np.abs(places) <= [90, 180]).all(axis=1) & places.any(axis=1)]
    return Projection(*known[0].tolist()) if len(known) else None


def _times(cells: TableCells, positions_m: np.ndarray) -> np.ndarray | None:
    """Seconds from 0 for the rows that stay good, or None if there are no times."""
    column = roles.choose(cells, "time")
    if column is None:
        return None
    times_s = read_times(cells, column, positions_m)
    is_repeat = np.zeros(len(times_s), bool)
    is_repeat[np.flatnonzero(cells.good)[1:]] = np.diff(times_s[cells.good]) == 0
    cells.drop(is_repeat, "with the same time as the one before")
    times_s = times_s[cells.good]
    return times_s - times_s[0]


def _heights(points: Points) -> np.ndarray:
    """(R,) metres above ground, or all NaN if there are no heights."""
    cells = points.cells
    source = cells.source
    column = roles.choose(cells, "height")
    if column is None:
        if source["height_column"] is None:
            source.note("found no heights, so uav_height_m applies; route_height_column names a column.")
        return np.full(len(cells.rows), np.nan)
    header = quoted(cells.header[column])
    known_unit = headers.length_unit(cells.columns.meanings[column])

    # Make the values point up.
    points_down = _points_down(cells, column)
    heights_m = read_heights(cells, column, "down" if points_down else "height")
    if points_down:
        heights_m = -heights_m
    heights_m += 0.0  # which turns -0.0 into 0.0
    cells.reject(np.isnan(heights_m), column, "is not a height", bad_height_remedy(cells))
    highest_m = heights_m[cells.good].max()
    if source["axes"] is None:
        _check_direction(cells, column, heights_m, points_down)

    # A dialect's millimetres may have been converted to metres under the same header.
    is_dialects_mm = known_unit == "mm" and not headers.length_unit(cells.header[column])
    may_be_metres = is_dialects_mm and source["height_unit"] is None and highest_m < _NOTED_HEIGHT_M / 1000
    if may_be_metres:
        source.note(f"column {header} is read in mm, and reaches only {highest_m:g} m; {_UNIT_ADVICE}.")

    # Measure them from the ground.
    ground_m = 0.0 if points_down else _ground_m(cells, column, points.in_degrees)
    heights_m -= ground_m
    is_underground = heights_m < -_BAROMETER_DRIFT_M
    if ground_m and may_be_metres:
        cells.reject(is_underground, column, "is below the ground", f"it is read in mm; {_UNIT_ADVICE}")
    elif ground_m:
        cells.reject(
            is_underground, column, "is below the ground", "correct it, lower route_ground_elevation_m"
        )
    elif source["min_height_m"] is None:  # a UAV that starts on a hill can fly below its take-off point
        cells.reject(is_underground, column, "is below the ground", f"correct it, {_LIFT_ADVICE}")

    too_high = f"is above {_MAX_ROUTE_HEIGHT_M:,} m"
    cells.reject(heights_m > _MAX_ROUTE_HEIGHT_M, column, too_high, great_height_remedy(cells))
    if highest_m - ground_m > _NOTED_HEIGHT_M and not (source["height_unit"] or known_unit):
        source.note(f"column {header} is read in m, and reaches {highest_m:,.0f}; {_UNIT_ADVICE}.")
    return heights_m


def _points_down(cells: TableCells, column: int) -> bool:
    if "down" in headers.word_set(cells.columns.meanings[column]):
        return True
    if cells.source["axes"] != "ned":
        return False
    # A log in north and east may still keep a height that points up.
    values = numbers.parse_numbers(cells.texts[column])[cells.good]
    return bool(values[np.isfinite(values)].sum() < 0)


def _check_direction(cells: TableCells, column: int, heights_m: np.ndarray, points_down: bool) -> None:
    """Ask for the axes if (R,) `heights_m` lie mostly below the ground."""
    source = cells.source
    lowest_m = heights_m[cells.good].min()
    highest_m = heights_m[cells.good].max()
    if -lowest_m <= max(_INVERTED_DEPTH_M, _INVERTED_RATIO * highest_m):
        return
    if not points_down and source["ground_elevation_m"] is None:
        raise source.error(
            f"column {quoted(cells.header[column])} runs from {lowest_m:g} to {highest_m:g} m, "
            f"so it seems to point down: {_AXES_ADVICE}"
        )
    if points_down and headers.axis_letter(cells.header[column]) and source["min_height_m"] is None:
        problem = f"is below the ground, as z points down in {source.format}"
        remedy = f"if it does not, {_AXES_ADVICE}; or else {_LIFT_ADVICE}"
        cells.reject(heights_m < -_BAROMETER_DRIFT_M, column, problem, remedy)


def _ground_m(cells: TableCells, column: int, in_degrees: bool) -> float:
    """What to take off a column's values. Only a header that says so is trusted to be above ground."""
    source = cells.source
    header = quoted(cells.header[column])
    meaning = cells.columns.meanings[column]
    ground_m = source["ground_elevation_m"]
    if headers.datum(meaning) is headers.Datum.GROUND:
        if ground_m:
            source.note(f"column {header} is above ground, so route_ground_elevation_m is not used.")
        return 0.0
    if headers.is_above_ellipsoid(meaning):
        return _ground_above_ellipsoid_m(source, header)
    if ground_m is not None:
        return ground_m
    if headers.may_be_above_sea(meaning):
        verb = "is" if headers.datum(meaning) is headers.Datum.SEA else "may be"
        raise source.error(
            f"{header} {verb} above sea level: set "
            "route_ground_elevation_m to the ground's altitude (0 if these are heights above ground), "
            "or route_height_column to another column or none",
            NeedsGroundError,
        )
    if in_degrees:
        source.note(f"took column {header} as above ground; if it is not, set route_ground_elevation_m.")
    return 0.0


def _ground_above_ellipsoid_m(source: Source, header: str) -> float:
    """Sea level lies up to about 100 m off the ellipsoid, so a map's altitude of the ground will not do."""
    datum = f"{header} is above the WGS 84 ellipsoid, and not above sea level"
    ground = "the ground's height above the ellipsoid, which is its altitude plus the geoid's height there"
    if source["ground_elevation_m"] is None:
        raise source.error(
            f"{datum}: set route_ground_elevation_m to {ground}, or route_height_column to another column "
            "or none",
            NeedsGroundError,
        )
    source.note(f"{datum}, so route_ground_elevation_m must be {ground}.")
    return source["ground_elevation_m"]


def _finished(
    source: Source,
    positions_m: np.ndarray,
    heights_m: np.ndarray,
    times_s: np.ndarray | None,
    projection: Projection | None,
) -> Route:
    """The route through (W, 2) positions at (W,) heights, lifted to the least height and summarised."""
    floor_m = source["min_height_m"] or 0.0
    n_lifted = (heights_m < floor_m).sum()
    if n_lifted:
        source.note(f"lifted {n_lifted:,} points to {floor_m:g} m; see route_min_height_m.")
    waypoints_m = np.column_stack([positions_m, np.maximum(heights_m, floor_m)])
    if times_s is None:  # with no clock, staying in place takes no time
        has_moved = np.nan_to_num(np.diff(waypoints_m, axis=0)).any(axis=1)
        waypoints_m = waypoints_m[np.append(True, has_moved)]
    _check_count(source, len(waypoints_m))
    track_m = waypoints_m[:, :2]
    if np.ptp(track_m, axis=0).max() < _LEAST_EXTENT_M:
        source.note(
            f"the route has no length: it stays within {_LEAST_EXTENT_M:g} m of one place. If the UAV should "
            "travel, the positions come from the wrong columns or are in another unit."
        )
    source.note_unused()
    facts = {
        "points": f"{len(waypoints_m):,}",
        "extent": extent_text(track_m, projection),
        "heights": heights_text(waypoints_m[:, 2]),
        "length": length_text(np.hypot(*np.diff(track_m, axis=0).T).sum()) + " over the ground",
        "duration": "not in the file" if times_s is None else f"{round(times_s[-1], 2):,g} s",
    }
    return Route(
        waypoints_m=waypoints_m,
        times_s=times_s,
        projection=projection,
        notes=source.notes,
        summary=source.summary("a route", facts),
    )


def _check_count(source: Source, count: int) -> None:
    if count < 2:
        raise source.error(f"a route needs two or more different points, but this has {count}")
