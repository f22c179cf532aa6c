"""Points and lines from GeoJSON, KML and GPX, as the cells of a table so that they get the same checks.

The table's first columns are the latitude, the longitude and any third coordinate. The properties follow.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyproj

from noma_gym.files.errors import listed, parsing, quoted
from noma_gym.files.source import Source
from noma_gym.files.tables import headers, selection
from noma_gym.files.tables.cells import TableCells
from noma_gym.files.tables.columns import TableColumns
from noma_gym.files.tables.coordinates import CoordinateColumns, PositionColumns
from noma_gym.files.tables.numbers import as_column, cell_text
from noma_gym.files.tables.points import other_columns

POSITION_COLUMNS = PositionColumns((CoordinateColumns("lat", 0), CoordinateColumns("lon", 1)))

# Values of KML's altitudeMode, which converters to GeoJSON keep as a property. The last two are our own.
CLAMPED_MODE = "clampToGround"
ELLIPSOID_MODE = "ellipsoid"
MIXED_MODES = "mixed"  # of a feature whose parts differ in theirs
FINISH = "noma_gym:finish"  # the property with the place that a mission flies to after its last line

_LON, _LAT, _THIRD, _FOURTH = range(4)  # the places in a GeoJSON position
_LINE_TYPES = ("LineString", "MultiLineString")
_GEOJSON_TYPES = ("FeatureCollection", "Feature", "GeometryCollection", "Point", "MultiPoint", *_LINE_TYPES)
_SAMPLE_FEATURES = 100  # by which columns are shortlisted
_MOST_KEYS_LISTED = 4

# What a third coordinate may count from, and its header. By the standards, it is not above ground.
_ALTITUDE_HEADERS = {"ground": "height above ground", "sea": "altitude", "ellipsoid": "altitude (ellipsoid)"}

_FEATURE_MEMBERS = {"type", "id", "geometry", "properties"}
_KNOWN_MEMBERS = ("type", "id", "bbox", "crs", "name", "features", "geometries", "coordinates", "properties")
_KNOWN_LINE_PROPERTIES = (
    *("altitudeMode", "coordTimes", "times", FINISH, "*name", "title", "desc*", "time", "_gpxType"),
    *("id", "?id", "*_id", "objectid"),
    *("stroke*", "fill*", "style*", "icon*", "*colo*r", "extrude", "tessellate", "visibility", "drawOrder"),
)

# A point feature as its coordinates and its properties, which halves the memory of a long list.
CompactPoint = tuple[list, dict]


class _Line(NamedTuple):
    number: int  # of its feature, from 1
    kind: str
    coordinates: list
    properties: dict


def compact(members: dict[str, Any]) -> CompactPoint | dict[str, Any]:
    """The JSON parser's hook for each object. It shortens point features, and leaves the rest."""
    geometry = members.get("geometry")
    if type(geometry) is not dict or geometry.get("type") != "Point" or members.get("type") != "Feature":
        return members
    properties = members.get("properties") or {}
    is_plain = len(geometry) == 2 and members.keys() <= _FEATURE_MEMBERS and type(properties) is dict
    return (geometry.get("coordinates") or [], properties) if is_plain else members


def _geometries(source: Source, document: dict[str, Any]) -> Iterator[tuple[int, Any, list, dict]]:
    """For each geometry: its feature's number, its type, its coordinates and its feature's properties.

    These are plain tuples, since a million named ones would slow the reading.
    """
    if document.get("type") not in _GEOJSON_TYPES:
        raise source.error(
            f"this JSON file has the type {quoted(document.get('type'))} and the keys "
            f"{listed(map(quoted, document), _MOST_KEYS_LISTED)}, "
            f"but GeoJSON of type {listed(_GEOJSON_TYPES)} is needed"
        )
    features = document["features"] if document["type"] == "FeatureCollection" else [document]
    for number, feature in enumerate(features, 1):
        if type(feature) is tuple:  # a CompactPoint
            coordinates, properties = feature
            yield number, "Point", coordinates, properties
            continue
        geometry = feature
        if feature.get("type") == "Feature":
            geometry = feature.get("geometry") or {}
        properties = feature.get("properties") or {}
        if type(properties) is not dict:
            raise source.error(
                f"the properties of feature {number} are {quoted(properties)}, but must be an object, as in "
                '{"name": "A"}, or null'
            )
        for part in geometry.get("geometries") or [geometry]:
            yield number, part.get("type"), part.get("coordinates") or [], properties


def _take_members(source: Source, document: dict[str, Any]) -> None:
    """Hand `source.unused` the members that the standard does not have."""
    source.unused.know(_KNOWN_MEMBERS)
    source.unused.add("file", document)
    for feature in document.get("features") or ():
        if type(feature) is dict:
            source.unused.add("feature", feature)


def _format_name(source: Source) -> str:
    return source.format.removeprefix("a ")


# Points.


def point_cells(source: Source, document: dict[str, Any], roles: tuple[str, ...]) -> TableCells:
    """A row for each point, with its feature's properties for the columns of `roles`."""
    positions = []
    properties = []
    feature_numbers: list[int] = []
    not_points = []  # the indices of the rows that stand for lines or polygons
    with parsing(source.path, _format_name(source)):
        for number, kind, coordinates, own in _geometries(source, document):
            if kind not in ("Point", "MultiPoint", None):
                not_points.append(len(feature_numbers))
                coordinates = []
            own_positions = coordinates if kind == "MultiPoint" and coordinates else [coordinates]
            for position in own_positions:
                positions.append(position)
                properties.append(own)
                feature_numbers.append(number)
        if len(not_points) == len(feature_numbers):
            hint = (
                "; if it is a line, give it as the route" if not_points and source.prefix == "sites" else ""
            )
            raise source.error(f"this {_format_name(source)} holds no points{hint}")
        names = list(dict.fromkeys(chain.from_iterable(properties)))
        datum = "sea"
        if "altitudeMode" in names:
            positions, datum = _by_altitude_mode(source, positions, properties)
        texts = _position_texts(source, document, positions)
        _take_members(source, document)
    header = _position_header(len(texts), datum)
    if "altitude" in names and header[-1] == "altitude":
        header[-1] = "third coordinate"  # the property keeps its name

    sample = [
        [*(column[row] for column in texts.values()), *(cell_text(own.get(name)) for name in names)]
        for row, own in enumerate(properties[:_SAMPLE_FEATURES])
    ]
    columns = TableColumns(source, [*header, *names], sample)
    for column in {c for c in other_columns(columns, roles) if c >= len(header)}:
        texts[column] = as_column([own.get(columns.names[column]) for own in properties])
    cells = TableCells(columns, texts, np.array(feature_numbers), "feature")
    cells.used.update(columns.called("altitudeMode"))
    cells.reject(np.isin(np.arange(len(feature_numbers)), not_points), None, "is not a point", "remove it")
    selection.keep_rows(cells)
    return cells


# Lines.


def has_line(source: Source, document: dict[str, Any]) -> bool:
    with parsing(source.path, _format_name(source)):
        return any(kind in _LINE_TYPES for _, kind, _, _ in _geometries(source, document))


def line_cells(source: Source, document: dict[str, Any]) -> TableCells:
    """A row for each vertex of the file's one line or, if it has none, for each of its points."""
    if not has_line(source, document):
        return point_cells(source, document, ("height", "time"))
    with parsing(source.path, _format_name(source)):
        geometries = list(_geometries(source, document))
        lines = [
            _Line(number=number, kind=kind, coordinates=coordinates, properties=properties)
            for number, kind, coordinates, properties in geometries
            if kind in _LINE_TYPES
        ]
        lines = _chosen_lines(source, lines)
        positions, properties, times = _vertices(source, lines)
        if len(geometries) > 1 and source["keep"] is None:
            source.note(
                f"the route is feature {lines[0].number}, the only line among {len(geometries)} features."
            )

        positions, datum = _by_altitude_mode(source, positions, properties)
        texts = _position_texts(source, document, positions)
        header = _position_header(len(texts), datum)
        if times:
            if len(times) != len(positions):
                raise source.error(f"the line has {len(positions)} vertices but {len(times)} times")
            texts[len(header)] = as_column(times)
            header.append("time")
        for name, value in properties[0].items():  # a line may have one height, as a property
            if headers.datum(name) and type(value) in (int, float, str) and name not in header:
                texts[len(header)] = as_column([own.get(name) for own in properties])
                header.append(name)
        _take_members(source, document)
        source.unused.know(_KNOWN_LINE_PROPERTIES)
        for line in lines:
            source.unused.add("line", {name: x for name, x in line.properties.items() if name not in header})
    sample = [
        [column[row] for column in texts.values()] for row in range(min(len(positions), _SAMPLE_FEATURES))
    ]
    return TableCells(TableColumns(source, header, sample), texts, np.arange(1, len(positions) + 1), "point")


def _chosen_lines(source: Source, lines: list[_Line]) -> list[_Line]:
    """The only line, or those that the option `keep` picks by their number or by a property."""
    if source["keep"] is None:
        if len(lines) > 1:
            raise source.error(
                f"features {listed(map(_line_label, lines))} are each a line: set {source.name('keep')} to "
                f"'feature={lines[0].number}' for one, or to 'feature=all' to join them"
            )
        return lines
    if headers.squeezed(source["keep"]) == "featureall":
        return lines
    # A table with a row for each line, so that `keep` works as it does elsewhere.
    names = list(dict.fromkeys(name for line in lines for name in line.properties if name != "coordTimes"))
    rows = [[str(line.number), *(cell_text(line.properties.get(name)) for name in names)] for line in lines]
    texts: dict[int, Sequence[str]] = dict(enumerate(zip(*rows, strict=True)))
    cells = TableCells(TableColumns(source, ["feature", *names], rows), texts, np.arange(len(lines)), "line")
    selection.keep_rows(cells)
    return [lines[index] for index in cells.rows]


def _line_label(line: _Line) -> str:
    if "name" in line.properties:
        return f"{line.number} ({quoted(line.properties['name'])})"
    return str(line.number)


def _vertices(source: Source, lines: list[_Line]) -> tuple[list[Any], list[dict], list[Any]]:
    """The lines joined: each vertex's position, its line's properties, and such times as the lines have."""
    parts: list[list] = []
    properties: list[dict] = []
    times: list[Any] = []
    for line in lines:
        parts += line.coordinates if line.kind == "MultiLineString" else [line.coordinates]
        n_new_vertices = sum(map(len, parts)) - len(properties)
        properties += [line.properties] * n_new_vertices
        times += _line_times(line.properties)
    positions = [position for part in parts for position in part]
    if not positions:
        raise source.error("the line has no vertices")
    if FINISH in lines[-1].properties:
        positions.append(lines[-1].properties[FINISH])
        properties.append(lines[-1].properties)
    if len(parts) > 1:
        source.note(f"joined the line's {len(parts)} parts with straight legs.")
    return positions, properties, times


def _line_times(properties: dict) -> list[Any]:
    """From where converters of GPX put them. A line of several parts has a list for each."""
    times = properties.get("coordTimes") or (properties.get("coordinateProperties") or {}).get("times") or []
    return list(chain.from_iterable(times)) if times and type(times[0]) is list else times


# Positions.


def _position_texts(
    source: Source, document: dict[str, Any], positions: list[Any]
) -> dict[int, Sequence[str]]:
    """The columns of latitude, longitude and, if there is one, the third coordinate."""
    if not all(type(position) is list for position in positions):
        raise source.error("GeoJSON coordinates must be lists of numbers, as in [2.35, 48.85]")
    if max(map(len, positions)) > _FOURTH:
        source.unused.add("fourth coordinate", [position[_FOURTH:] for position in positions])
    if document.get("crs") and any(positions):  # dropped from the standard, but GIS tools still write it
        positions = _in_wgs84(source, document["crs"]["properties"]["name"], positions)
    places = [_LAT, _LON]
    if source["order"] == "lat-lon":  # against the standard
        places.reverse()
    if any(len(position) > _THIRD and position[_THIRD] for position in positions):  # zeros only pad a drawing
        places.append(_THIRD)
    return {
        column: as_column([position[place] if len(position) > place else "" for position in positions])
        for column, place in enumerate(places)
    }


def _position_header(n_coordinates: int, datum: str) -> list[str]:
    return ["latitude", "longitude", _ALTITUDE_HEADERS[datum]][:n_coordinates]


def _by_altitude_mode(source: Source, positions: list[Any], properties: list[dict]) -> tuple[list[Any], str]:
    """The positions without the altitudes that KML ignores, and what the others count from."""
    modes = {
        index: str(properties[index].get("altitudeMode"))
        for index, position in enumerate(positions)
        if type(position) is list and any(position[_THIRD:_FOURTH])
    }
    if source.ignores("height"):
        return positions, "sea"
    distinct_modes = set(modes.values())
    datums = set(map(altitude_datum, distinct_modes))
    option = source.name("height_column")
    if None in datums and headers.squeezed(source["height_column"] or "") in (
        "altitude",
        "thirdcoordinate",
        "3",
    ):
        datums = datums - {None} | {"sea"}
    elif None in datums:
        datums.remove(None)
        clamped = {index for index, mode in modes.items() if is_clamped_mode(mode)}
        positions = [x[:_THIRD] if index in clamped else x for index, x in enumerate(positions)]
        owner = "antennas'" if source.prefix == "sites" else "UAV's"
        source.note(
            f"altitudes are not used where the altitudeMode is {CLAMPED_MODE}, which is KML's default; if "
            f"they are the {owner} own, and not the terrain's, set {option} to altitude."
        )
    if len(datums) > 1 or MIXED_MODES in distinct_modes:
        raise source.error(
            "its altitudes do not all count from the same level: give them one altitudeMode, or set "
            f"{option} to none"
        )
    if "relativetoseafloor" in map(str.lower, distinct_modes):
        source.note("took the altitudes that are relativeToSeaFloor as above ground, as they are on land.")
    return positions, next(iter(datums), None) or "sea"


def altitude_datum(altitude_mode: str) -> str | None:
    """What altitudes count from, as a key of `_ALTITUDE_HEADERS`. None if they are to be ignored."""
    if is_clamped_mode(altitude_mode):
        return None
    if altitude_mode.lower().startswith("relative"):
        return "ground"
    return "ellipsoid" if altitude_mode == ELLIPSOID_MODE else "sea"


def is_clamped_mode(altitude_mode: str) -> bool:
    return altitude_mode.lower().startswith("clamp")


def _in_wgs84(source: Source, system: str, positions: list[Any]) -> list[Any]:
    if system.endswith(("CRS84", ":4326")):
        return positions
    try:
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise source.error(f"its coordinate system {quoted(system)} is not known") from None
    moved = transformer.itransform(position[:_THIRD] for position in positions if position)
    return [[*next(moved), *position[_THIRD:]] if position else [] for position in positions]
