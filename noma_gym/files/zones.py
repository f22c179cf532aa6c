"""No-fly zones from GeoJSON polygons."""

import json
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry import shape

from noma_gym.files import content
from noma_gym.files.errors import file_error, parsing, printable, quoted
from noma_gym.files.projection import Projection

_MAX_ZONES_BYTES = 50 * content.MB
_SYSTEMS_IN_DEGREES = ("4326", "CRS84", "4258", "4269")  # the ends of the names of WGS 84, ETRS89 and NAD83
_MAX_LON_LAT_DEG = (180, 90)
_MAP_RANGE_M = 1e6  # the map is no use beyond this, and no mission gets there
_MAP_RANGE_DEG = np.degrees(_MAP_RANGE_M / 6.4e6)  # of latitude, with the Earth's radius rounded
_LONGEST_EDGE_DEG = 0.02  # GeoJSON's edges are straight in degrees, and so curved on the map


class Zones(NamedTuple):
    """What a file of zones holds."""

    area: Any  # one shapely geometry, in the layout's metres
    summary: str
    notes: list[str]


def read_zones(path: str | os.PathLike, projection: Projection | None, unit: str | None = None) -> Zones:
    """Every polygon of a GeoJSON file is closed at all heights. Its holes are open.

    Args:
        path: The file, which may be gzipped.
        projection: The layout's map, or None if it has no place on Earth.
        unit: "deg" for longitude and latitude, or "m" for the layout's x and y. By default, degrees.
    """
    with parsing(path, "GeoJSON file"):
        document = _document(path)
        polygons = [shapely.force_2d(shape(geometry)) for geometry in _polygons(path, document)]
    corners = shapely.get_coordinates(polygons)
    if not len(corners):
        raise file_error(path, "it holds no polygon")
    if not np.isfinite(corners).all():
        raise file_error(path, "a coordinate is not a number")

    name = printable(os.path.basename(path))
    notes = []
    n_invalid = np.count_nonzero(~shapely.is_valid(polygons))
    if n_invalid:
        notes.append(f"{name}: {n_invalid} polygon(s) cross or touch themselves; all they enclose is closed.")

    if unit == "m":
        axes = "x and y in metres"
        _check_metres(path, polygons, corners)
    else:
        axes = "longitude and latitude"
        _check_degrees(path, document, corners, projection)
        assert projection is not None
        polygons = [_on_map(_mended(polygon), projection) for polygon in polygons]
    closed = shapely.union_all([_mended(polygon) for polygon in polygons])
    summary = f"{name}: {len(polygons)} no-fly polygon(s) in {axes}, {closed.area / 1e6:.3g} km2"
    return Zones(area=closed, summary=summary, notes=notes)


def _document(path: str | os.PathLike) -> dict[str, Any]:
    content.file_kind(path)  # refuses a missing or empty file in its own words
    content.check_size(path, os.path.getsize(path), _MAX_ZONES_BYTES, "this file of zones")
    data = content.read_bytes(path, "GeoJSON")
    content.check_size(path, len(data), _MAX_ZONES_BYTES, "this file of zones")  # once unpacked
    text = data.decode(json.detect_encoding(data), errors="replace")  # only names can hold other letters
    if not text.lstrip().startswith("{"):
        raise file_error(
            path, "this is not GeoJSON; `ogr2ogr -t_srs EPSG:4326 out.geojson FILE` converts a map"
        )
    return json.loads(text)


def _polygons(path: str | os.PathLike, item: dict[str, Any] | None) -> Iterator[dict[str, Any]]:
    """Each polygon and multipolygon in a GeoJSON object. Any other geometry is an error."""
    if item is None:
        raise file_error(path, "a feature has no geometry, so a zone may be missing: remove that feature")
    kind = str(item.get("type")).lower()
    if kind in ("polygon", "multipolygon"):
        yield item
    elif kind == "feature":
        yield from _polygons(path, item["geometry"])
    elif kind == "featurecollection":
        for feature in item["features"]:
            yield from _polygons(path, feature)
    elif kind == "geometrycollection":
        for geometry in item["geometries"]:
            yield from _polygons(path, geometry)
    else:
        raise file_error(
            path, f"it holds a {quoted(item.get('type'))}, but zones must be polygons; draw a circle as one"
        )


def _could_be_degrees(corners: np.ndarray) -> bool:
    return bool((np.abs(corners) <= _MAX_LON_LAT_DEG).all())


def _check_metres(path: str | os.PathLike, polygons: list[Any], corners: np.ndarray) -> None:
    """Degrees that were read as metres would close next to nothing."""
    south_west, north_east = np.hsplit(shapely.bounds(shapely.get_parts(polygons)), 2)
    widths_m = (north_east - south_west).max(axis=1)
    if _could_be_degrees(corners) and np.nanmedian(widths_m) < 1:
        raise file_error(
            path, "its zones would be under 1 m across, so they seem to be in degrees: leave no_fly_unit out"
        )


def _check_degrees(
    path: str | os.PathLike, document: dict[str, Any], corners: np.ndarray, projection: Projection | None
) -> None:
    in_metres = "set no_fly_unit to m if its coordinates are the layout's x and y"
    system = _coordinate_system(document)
    if not system.upper().endswith(_SYSTEMS_IN_DEGREES):
        advice = "`ogr2ogr -t_srs EPSG:4326 out.geojson FILE` converts it"
        raise file_error(path, f"its coordinate system is {quoted(system)}, not degrees: {advice}")
    if not _could_be_degrees(corners):
        raise file_error(path, f"its coordinates are not longitude and then latitude: {in_metres}")
    if projection is None:
        advice = "give the sites, or the start and the goal, in degrees"
        raise file_error(
            path, f"GeoJSON is in degrees, but this world has no place on Earth: {advice}, or {in_metres}"
        )


def _coordinate_system(document: dict[str, Any]) -> str:
    """Its name. GeoJSON that names none is in WGS 84."""
    crs = document.get("crs") or {}
    properties = crs.get("properties") or {}
    return str(properties.get("name", "4326"))


def _on_map(polygon: Any, projection: Projection) -> Any:
    """The part of a polygon in degrees that lies near the map's centre, in metres."""

    def to_metres(corners: np.ndarray) -> np.ndarray:
        lon_deg, lat_deg = corners.T
        return projection.to_metres(lat_deg, lon_deg)

    near = polygon.intersection(_map_window(projection))
    return shapely.transform(shapely.segmentize(near, _LONGEST_EDGE_DEG), to_metres)


def _map_window(projection: Projection) -> Any:
    """The box in degrees about the map's centre, repeated a turn to each side for the antimeridian."""
    # Meridians draw together towards the poles, where the box stops at half of the globe.
    lon_scale = max(np.cos(np.radians(projection.lat_deg)), 1e-3)
    half_width_deg = min(_MAP_RANGE_DEG / lon_scale, 90)
    south = projection.lat_deg - _MAP_RANGE_DEG
    north = projection.lat_deg + _MAP_RANGE_DEG
    centres = [projection.lon_deg + turn for turn in (-360, 0, 360)]
    boxes = [shapely.box(lon - half_width_deg, south, lon + half_width_deg, north) for lon in centres]
    return shapely.union_all(boxes)


def _mended(geometry: Any) -> Any:
    """A valid geometry. It is mended part by part, or the overlap of two parts would count as a hole."""
    parts = shapely.get_parts(geometry)
    return shapely.union_all([part if part.is_valid else _enclosed(part) for part in parts])


def _enclosed(part: Any) -> Any:
    """All that an invalid polygon's rings enclose, less the holes that lie inside its outline."""
    if part.geom_type != "Polygon":
        return shapely.make_valid(part)
    outline, *others = map(_filled, shapely.get_rings(part))
    holes = [ring for ring in others if outline.covers(ring)]
    return shapely.union_all([outline, *others]).difference(shapely.union_all(holes))


def _filled(ring: Any) -> Any:
    """All that a ring encloses. `make_valid` would leave open what it winds round twice, as in a star."""
    line = shapely.linestrings(shapely.get_coordinates(ring))
    edges = shapely.get_parts(shapely.union_all([line]))  # the union cuts the line where it crosses itself
    faces = shapely.get_parts(shapely.polygonize(edges))
    return shapely.union_all(faces if len(faces) else edges)
