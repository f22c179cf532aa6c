"""Points and lines from GeoJSON, as the cells of a table so that they get the same checks."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyproj

from noma_gym.files.errors import listed, parsing, quoted
from noma_gym.files.source import Source
from noma_gym.files.tables import headers
from noma_gym.files.tables.cells import Cells
from noma_gym.files.tables.coordinates import DEGREES, Coordinates
from noma_gym.files.tables.typed import as_column

COORDINATES = Coordinates(DEGREES, [0, 1])
_HEADER = ["latitude", "longitude", "altitude"]  # by the standard, a third coordinate is not above ground
_LINES = ("LineString", "MultiLineString")
_TYPES = ("FeatureCollection", "Feature", "GeometryCollection", "Point", "MultiPoint", *_LINES)


def point_cells(source: Source, document: dict[str, Any], roles: tuple[str, ...]) -> Cells:
    """A row for each point, with its feature's properties for the columns of `roles`."""
    positions, properties, others = [], [], []
    numbers: list[int] = []
    with parsing(source.path, "GeoJSON file"):
        for number, kind, coordinates, own in _features(source, document):
            if kind not in ("Point", "MultiPoint", None):
                others.append(len(numbers))
                coordinates = []
            for position in coordinates if kind == "MultiPoint" and coordinates else [coordinates]:
                positions.append(position)
                properties.append(own)
                numbers.append(number)
        if len(others) == len(numbers):
            raise source.error("this GeoJSON file holds no points")
        names = list(dict.fromkeys(name for own in properties for name in own))
        columns = _position_columns(source, document, positions)
    header = [*_HEADER[: len(columns)], *names]
    if "altitude" in names and len(columns) == 3:
        header[2] = "third coordinate"
    first = len(columns)
    for role in roles:
        column = headers.find_column(source, header, role)
        if column is not None and column >= first:
            columns[column] = as_column([own.get(header[column]) for own in properties])
    cells = Cells(source, header, columns, np.array(numbers), "feature")
    cells.reject(np.isin(np.arange(len(numbers)), others), None, "is not a point", "remove it")
    return cells


def line_cells(source: Source, document: dict[str, Any]) -> Cells:
    """A row for each vertex of the file's one line or, if it has none, for each of its points."""
    with parsing(source.path, "GeoJSON file"):
        features = list(_features(source, document))
        lines = [feature for feature in features if feature[1] in _LINES]
        if not lines:
            return point_cells(source, document, ("height", "time"))
        if len(lines) > 1:
            raise source.error(f"features {listed(line[0] for line in lines)} are each a line: keep one")
        number, kind, positions, properties = lines[0]
        times = properties.get("coordTimes") or (properties.get("coordinateProperties") or {}).get("times")
        if kind == "MultiLineString":
            if len(positions) > 1:
                source.note(f"joined the line's {len(positions)} parts with straight legs.")
            positions = [position for part in positions for position in part]
            times = [time for part in times for time in part] if times and type(times[0]) is list else times
        if not positions:
            raise source.error("the line has no vertices")
        if len(features) > 1:
            source.note(f"the route is feature {number}, the only line among {len(features)} features.")
        columns = _position_columns(source, document, positions)
        header = _HEADER[: len(columns)]
        if times:  # as converters from GPX write them
            if len(times) != len(positions):
                raise source.error(f"the line has {len(positions)} vertices but {len(times)} times")
            columns[len(header)] = as_column(times)
            header.append("time")
        for name, value in properties.items():
            if headers.datum(name) and type(value) in (int, float, str) and "altitude" not in header:
                columns[len(header)] = as_column([value] * len(positions))
                header.append(name)
    return Cells(source, header, columns, np.arange(1, len(positions) + 1), "point")


def compact(members: dict[str, Any]) -> Any:
    """For the JSON parser: a point feature as (coordinates, properties), which halves the memory."""
    geometry = members.get("geometry")
    if type(geometry) is dict and geometry.get("type") == "Point" and members.get("type") == "Feature":
        return geometry.get("coordinates") or [], members.get("properties") or {}
    return members


def _features(source: Source, document: dict[str, Any]) -> Iterator[tuple[int, str | None, list, dict]]:
    """For each geometry: its feature's number, its type, its coordinates and its feature's properties."""
    if document.get("type") not in _TYPES:
        raise source.error(
            f"this JSON file has the type {quoted(document.get('type'))} and the keys "
            f"{listed(map(quoted, document), 4)}, but GeoJSON of type {listed(_TYPES)} is needed"
        )
    features = document["features"] if document["type"] == "FeatureCollection" else [document]
    for number, feature in enumerate(features, 1):
        if type(feature) is tuple:
            yield number, "Point", *feature
            continue
        geometry = (feature.get("geometry") if feature.get("type") == "Feature" else feature) or {}
        for part in geometry.get("geometries") or [geometry]:
            yield number, part.get("type"), part.get("coordinates") or [], feature.get("properties") or {}


def _position_columns(
    source: Source, document: dict[str, Any], positions: list[Any]
) -> dict[int, Sequence[str]]:
    if not all(type(position) is list for position in positions):
        raise source.error("GeoJSON coordinates must be lists of numbers, as in [2.35, 48.85]")
    if document.get("crs") and any(positions):  # dropped from the standard, but GIS tools still write it
        positions = _in_degrees(source, document["crs"]["properties"]["name"], positions)
    axes = [0, 1] if source["order"] == "lat-lon" else [1, 0]
    if any(len(position) > 2 and position[2] for position in positions):  # all zeros only pad a flat drawing
        axes.append(2)
    return {
        column: as_column([position[axis] if len(position) > axis else "" for position in positions])
        for column, axis in enumerate(axes)
    }


def _in_degrees(source: Source, system: str, positions: list[Any]) -> list[Any]:
    if system.endswith(("CRS84", ":4326")):
        return positions
    try:
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise source.error(f"its coordinate system {quoted(system)} is not known") from None
    moved = transformer.itransform(position[:2] for position in positions if position)
    return [[*next(moved), *position[2:]] if position else [] for position in positions]
