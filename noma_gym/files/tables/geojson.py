"""Points and lines from GeoJSON, KML and GPX, as the cells of a table so that they get the same checks."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyproj

from noma_gym.files.errors import listed, parsing, quoted
from noma_gym.files.source import Source
from noma_gym.files.tables import headers, selection
from noma_gym.files.tables.angles import Axis
from noma_gym.files.tables.cells import Cells
from noma_gym.files.tables.columns import Columns
from noma_gym.files.tables.coordinates import Coordinates
from noma_gym.files.tables.points import other_columns
from noma_gym.files.tables.typed import as_column, cell_text

COORDINATES = Coordinates((Axis("lat", 0), Axis("lon", 1)))
MIXED_MODES = "mixed"  # the altitudeMode of a feature whose parts differ in theirs
_HEADER = ["latitude", "longitude", "altitude"]  # by the standards, a third coordinate is not above ground
_ABOVE_GROUND = "height above ground"
_LINES = ("LineString", "MultiLineString")
_TYPES = ("FeatureCollection", "Feature", "GeometryCollection", "Point", "MultiPoint", *_LINES)
_SAMPLE = 100

Feature = tuple[int, str | None, list, dict]  # its number, its type, its coordinates and its properties


def has_line(source: Source, document: dict[str, Any]) -> bool:
    with parsing(source.path, _kind(source)):
        return any(feature[1] in _LINES for feature in _features(source, document))


def point_cells(source: Source, document: dict[str, Any], roles: tuple[str, ...]) -> Cells:
    """A row for each point, with its feature's properties for the columns of `roles`."""
    positions, properties, others = [], [], []
    numbers: list[int] = []
    with parsing(source.path, _kind(source)):
        for number, kind, coordinates, own in _features(source, document):
            if kind not in ("Point", "MultiPoint", None):
                others.append(len(numbers))
                coordinates = []
            for position in coordinates if kind == "MultiPoint" and coordinates else [coordinates]:
                positions.append(position)
                properties.append(own)
                numbers.append(number)
        if len(others) == len(numbers):
            hint = "; if it is a line, give it as the route" if others and source.prefix == "sites" else ""
            raise source.error(f"this {_kind(source)} holds no points{hint}")
        names = list(dict.fromkeys(chain.from_iterable(properties)))
        texts = _position_columns(source, document, positions)
        header = _position_header(source, texts, positions, properties if "altitudeMode" in names else [])
    if "altitude" in names and "altitude" in header:
        header[2] = "third coordinate"
    sample = [
        [*(column[row] for column in texts.values()), *(cell_text(own.get(name)) for name in names)]
        for row, own in enumerate(properties[:_SAMPLE])
    ]
    columns = Columns(source, [*header, *names], sample)
    for column in {c for c in other_columns(columns, roles) if c >= len(header)}:
        texts[column] = as_column([own.get(columns.names[column]) for own in properties])
    cells = Cells(columns, texts, np.array(numbers), "feature")
    cells.reject(np.isin(np.arange(len(numbers)), others), None, "is not a point", "remove it")
    selection.keep_rows(cells)
    return cells


def line_cells(source: Source, document: dict[str, Any]) -> Cells:
    """A row for each vertex of the file's one line or, if it has none, for each of its points."""
    if not has_line(source, document):
        return point_cells(source, document, ("height", "time"))
    with parsing(source.path, _kind(source)):
        features = list(_features(source, document))
        lines = _chosen_lines(source, [feature for feature in features if feature[1] in _LINES])
        parts: list[list] = []
        times: list[Any] = []
        owners: list[dict] = []  # for each vertex, its line's properties
        for _, kind, coordinates, own in lines:
            parts += coordinates if kind == "MultiLineString" else [coordinates]
            owners += [own] * (sum(map(len, parts)) - len(owners))
            # These are where converters from GPX put the times.
            clock = own.get("coordTimes") or (own.get("coordinateProperties") or {}).get("times") or []
            times += chain.from_iterable(clock) if clock and type(clock[0]) is list else clock
        positions = [position for part in parts for position in part]
        if not positions:
            raise source.error("the line has no vertices")
        if len(parts) > 1:
            source.note(f"joined the line's {len(parts)} parts with straight legs.")
        if len(features) > 1 and source["keep"] is None:
            source.note(f"the route is feature {lines[0][0]}, the only line among {len(features)} features.")
        texts = _position_columns(source, document, positions)
        header = _position_header(source, texts, positions, owners)
        if times:
            if len(times) != len(positions):
                raise source.error(f"the line has {len(positions)} vertices but {len(times)} times")
            texts[len(header)] = as_column(times)
            header.append("time")
        for name, value in owners[0].items():
            if headers.datum(name) and type(value) in (int, float, str) and name not in header:
                texts[len(header)] = as_column([own.get(name) for own in owners])
                header.append(name)
    sample = [[column[row] for column in texts.values()] for row in range(min(len(positions), _SAMPLE))]
    return Cells(Columns(source, header, sample), texts, np.arange(1, len(positions) + 1), "point")


def _chosen_lines(source: Source, lines: list[Feature]) -> list[Feature]:
    """The only line, or those that the option `keep` picks by their number or by a property."""
    if source["keep"] is None:
        if len(lines) > 1:
            named = listed(f"{n} ({quoted(own['name'])})" if "name" in own else n for n, _, _, own in lines)
            raise source.error(
                f"features {named} are each a line: set {source.name('keep')} to 'feature={lines[0][0]}' for "
                f"one, or to 'feature=all' to join them"
            )
        return lines
    if headers.squeezed(source["keep"]) == "featureall":
        return lines
    header = ["feature", *dict.fromkeys(name for line in lines for name in line[3] if name != "coordTimes")]
    rows = [[str(number), *(cell_text(own.get(name)) for name in header[1:])] for number, _, _, own in lines]
    texts: dict[int, Sequence[str]] = dict(enumerate(zip(*rows, strict=True)))
    cells = Cells(Columns(source, header, rows), texts, np.arange(len(lines)), "line")
    selection.keep_rows(cells)
    return [lines[index] for index in cells.rows]


def _position_header(source: Source, texts: dict, positions: list[Any], properties: list[dict]) -> list[str]:
    """KML's `altitudeMode`, which converters to GeoJSON keep, says what the third coordinate counts from."""
    names = {
        str(own.get("altitudeMode")).lower()
        for position, own in zip(positions, properties, strict=False)
        if len(position) > 2 and position[2]
    }
    modes = {name.startswith("relative") for name in names}
    if (len(modes) > 1 or MIXED_MODES in names) and not source.ignores("height"):
        raise source.error(
            "some altitudes are relative to the ground and some are not: give them one altitudeMode, or set "
            f"{source.name('height_column')} to none"
        )
    return [*_HEADER[:2], _ABOVE_GROUND] if modes == {True} else _HEADER[: len(texts)]


def _kind(source: Source) -> str:
    return source.format.removeprefix("a ")


def compact(members: dict[str, Any]) -> Any:
    """For the JSON parser: a point feature as (coordinates, properties), which halves the memory."""
    geometry = members.get("geometry")
    if type(geometry) is dict and geometry.get("type") == "Point" and members.get("type") == "Feature":
        return geometry.get("coordinates") or [], members.get("properties") or {}
    return members


def _features(source: Source, document: dict[str, Any]) -> Iterator[Feature]:
    """One for each geometry."""
    if document.get("type") not in _TYPES:
        raise source.error(
            f"this JSON file has the type {quoted(document.get('type'))} and the keys "
            f"{listed(map(quoted, document), 4)}, but GeoJSON of type {listed(_TYPES)} is needed"
        )
    features = document["features"] if document["type"] == "FeatureCollection" else [document]
    for number, feature in enumerate(features, 1):
        if type(feature) is tuple:
            yield number, "Point", feature[0], feature[1]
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
