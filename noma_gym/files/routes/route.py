"""Routes: waypoint tables, flight logs, GeoJSON lines and QGroundControl plans."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from noma_gym.files.errors import quoted
from noma_gym.files.options import RouteOptions
from noma_gym.files.projection import Projection
from noma_gym.files.routes.plan import plan_points
from noma_gym.files.routes.times import read_times
from noma_gym.files.source import Source
from noma_gym.files.tables import geojson, headers
from noma_gym.files.tables.documents import open_document
from noma_gym.files.tables.points import Points, other_heights, read_heights, read_points, table_cells
from noma_gym.files.tables.table import Table

MAX_HEIGHT_M = 100_000
_DRIFT_M = 10.0  # how far below the ground a barometer's drift may put a landed UAV


@dataclass(frozen=True, eq=False)
class Route:
    waypoints_m: np.ndarray  # (W, 3) east, north and height above ground; the heights are NaN if it has none
    times_s: np.ndarray | None  # (W,) rising from 0
    projection: Projection | None  # None if the file is in metres
    notes: list[str]


def read_route(path: str | os.PathLike, projection: Projection | None = None, **options: Any) -> Route:
    """`options` are the fields of `RouteOptions`. With no `projection`, the map centres on the route."""
    source = Source(path, "route", RouteOptions(**options))
    document = open_document(source, "a route in CSV, TSV, xlsx, GeoJSON or a QGroundControl plan")
    if isinstance(document, Table):
        cells, coordinates = table_cells(document, ("height", "time"))
    elif document.get("fileType") == "Plan":
        return _from_plan(source, plan_points(source, document), projection)
    else:
        cells, coordinates = geojson.line_cells(source, document), geojson.COORDINATES
    return _from_points(read_points(cells, coordinates, gaps_are_normal=True), projection)


def _from_plan(source: Source, points: np.ndarray, projection: Projection | None) -> Route:
    _check_count(source, len(points))
    if points[:, 2].min() < -_DRIFT_M:
        depth = -points[:, 2].min()
        raise source.error(
            f"it goes {depth:g} m below the ground, which is taken as flat: see route_ground_elevation_m"
        )
    projection = projection or Projection.around(points[:, :2])
    heights_m = np.full(len(points), np.nan) if source["height_column"] == "none" else points[:, 2]
    return _finished(source, projection.to_metres(*points.T[:2]), heights_m, None, projection)


def _from_points(points: Points, projection: Projection | None) -> Route:
    cells, positions_m = points.cells, points.positions
    heights_m = _heights(points)
    if points.in_degrees:
        projection = projection or Projection.around(points.positions[cells.good])
        positions_m = projection.to_metres(*points.positions.T)
    times_s, column = None, points.column("time")
    if column is not None and not cells.is_blank(column):
        times_s = read_times(cells, column, positions_m)
        repeated = np.zeros(len(times_s), bool)
        repeated[np.flatnonzero(cells.good)[1:]] = np.diff(times_s[cells.good]) == 0
        cells.drop(repeated, "with the same time as the one before")
        times_s = times_s[cells.good] - times_s[cells.good][0]
    used = projection if points.in_degrees else None
    return _finished(cells.source, positions_m[cells.good], heights_m[cells.good], times_s, used)


def _heights(points: Points) -> np.ndarray:
    cells, source, column = points.cells, points.cells.source, points.column("height")
    if column is None or cells.is_blank(column):
        if source["height_column"] is None:
            source.note("found no heights, so uav_height_m applies; route_height_column names a column.")
        return np.full(len(cells.rows), np.nan)
    heights_m = read_heights(cells, column) - _ground_m(source, cells.header[column], points.in_degrees)
    cells.reject(np.isnan(heights_m), column, "is not a height", other_heights(cells))
    cells.reject(
        heights_m < -_DRIFT_M, column, "is below the ground", "correct it or route_ground_elevation_m"
    )
    cells.reject(heights_m > MAX_HEIGHT_M, column, f"is above {MAX_HEIGHT_M:,} m", other_heights(cells))
    return heights_m


def _ground_m(source: Source, header: str, in_degrees: bool) -> float:
    """What to take off a column's values. Only a header that says so is trusted to be above ground."""
    datum, ground_m = headers.datum(header), source["ground_elevation_m"]
    if datum == headers.GROUND:
        if ground_m:
            source.note(f"column {quoted(header)} is above ground, so route_ground_elevation_m is not used.")
        return 0.0
    if ground_m is not None:
        return ground_m
    if datum in (headers.SEA, headers.UNCLEAR):
        raise source.error(
            f"{quoted(header)} {'is' if datum == headers.SEA else 'may be'} above sea level: set "
            "route_ground_elevation_m to the ground's altitude (0 if these are heights above ground), "
            "or route_height_column to another column or none"
        )
    if in_degrees:
        source.note(
            f"took column {quoted(header)} as above ground; if it is not, set route_ground_elevation_m."
        )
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
    return Route(waypoints_m, times_s, projection, source.notes)


def _check_count(source: Source, count: int) -> None:
    if count < 2:
        raise source.error(f"a route needs two or more different points, but this has {count}")
