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

MAX_BYTES = 50 * content.MB
_IN_DEGREES = ("4326", "CRS84", "4258", "4269")  # the ends of the names of WGS 84, ETRS89 and NAD83
_MAP_RANGE_M = 1e6  # the map is no use beyond this, and no mission gets there
_LONGEST_EDGE_DEG = 0.02  # GeoJSON's edges are straight in degrees, and so curved on the map


class Zones(NamedTuple):
    """What a file of zones holds."""

    area: Any  # one shapely geometry, in the layout's metres
    summary: str
    notes: list[str]


def read_zones(path: str | os.PathLike, projection: Projection | None, unit: str | None = None) -> Zones:
    """Every polygon of a GeoJSON file is closed at all heights. Its holes are open.

    Args:
        projection: the layout's map, or None if it has no place on Earth.
        unit: "deg" for longitude and latitude, or "m" for the layout's x and y. By default, degrees.
    """
    with parsing(path, "GeoJSON file"):
        document = _document(path)
        polygons = [shapely.force_2d(shape(geometry)) for geometry in _polygons(path, document)]
    corners = shapely.get_coordinates(polygons)
    if not len(corners) or not np.isfinite(corners).all():
        raise file_error(path, "it holds no polygon" if not len(corners) else "a coordinate is not a number")
    name, notes = printable(os.path.basename(path)), []
    if n_invalid := np.count_nonzero(~shapely.is_valid(polygons)):
        notes.append(f"{name}: {n_invalid} polygon(s) cross or touch themselves; all they enclose is closed.")
    if unit == "m":
        _check_metres(path, polygons, corners)
    else:
        _check_degrees(path, document, corners, projection)
        assert projection is not None
        polygons = [_on_map(_mended(polygon), projection) for polygon in polygons]
    area = shapely.union_all([_mended(polygon) for polygon in polygons])
    axes = "x and y in metres" if unit == "m" else "longitude and latitude"
    return Zones(
        area, f"{name}: {len(polygons)} no-fly polygon(s) in {axes}, {area.area / 1e6:.3g} km2", notes
    )


def _document(path: str | os.PathLike) -> dict[str, Any]:
    content.file_kind(path)
    content.check_size(path, os.path.getsize(path), MAX_BYTES, "this file of zones")
    data = content.read_bytes(path, "GeoJSON")
    content.check_size(path, len(data), MAX_BYTES, "this file of zones")
    text = data.decode(json.detect_encoding(data), errors="replace")  # only names can hold other letters
    if not text.lstrip().startswith("{"):
        raise file_error(
            path, "this is not GeoJSON; `ogr2ogr -t_srs EPSG:4326 out.geojson FILE` converts a map"
        )
    return json.loads(text)


def _polygons(path: str | os.PathLike, item: dict[str, Any] | None) -> Iterator[dict[str, Any]]:
    kind = str((item or {}).get("type")).lower()
    if item is None:
        raise file_error(path, "a feature has no geometry, so a zone may be missing: remove that feature")
    if kind in ("polygon", "multipolygon"):
        yield item
    elif kind == "feature":
        yield from _polygons(path, item["geometry"])
    elif kind in ("featurecollection", "geometrycollection"):
        for member in item["features" if kind == "featurecollection" else "geometries"]:
            yield from _polygons(path, member)
    else:
        raise file_error(
            path, f"it holds a {quoted(item.get('type'))}, but zones must be polygons; draw a circle as one"
        )


def _check_metres(path: str | os.PathLike, polygons: list[Any], corners: np.ndarray) -> None:
    """Degrees that were read as metres would close next to nothing."""
    bounds = shapely.bounds(shapely.get_parts(polygons))
    if (np.abs(corners) <= (180, 90)).all() and np.nanmedian((bounds[:, 2:] - bounds[:, :2]).max(axis=1)) < 1:
        raise file_error(
            path, "its zones would be under 1 m across, so they seem to be in degrees: leave no_fly_unit out"
        )


def _check_degrees(
    path: str | os.PathLike, document: dict[str, Any], corners: np.ndarray, projection: Projection | None
) -> None:
    in_metres = "set no_fly_unit to m if its coordinates are the layout's x and y"
    system = str(((document.get("crs") or {}).get("properties") or {}).get("name", "4326"))
    if not system.upper().endswith(_IN_DEGREES):
        advice = "`ogr2ogr -t_srs EPSG:4326 out.geojson FILE` converts it"
        raise file_error(path, f"its coordinate system is {quoted(system)}, not degrees: {advice}")
    if (np.abs(corners) > (180, 90)).any():
        raise file_error(path, f"its coordinates are not longitude and then latitude: {in_metres}")
    if projection is None:
        advice = "give the sites, or the start and the goal, in degrees"
        raise file_error(
            path, f"GeoJSON is in degrees, but this world has no place on Earth: {advice}, or {in_metres}"
        )


def _on_map(polygon: Any, projection: Projection) -> Any:
    """The part of a polygon in degrees that lies near the map's centre, in metres."""
    reach_deg = np.degrees(_MAP_RANGE_M / 6.4e6)
    lon, lat = projection.lon_deg, projection.lat_deg
    width_deg = min(reach_deg / max(np.cos(np.radians(lat)), 1e-3), 90)
    windows = [
        shapely.box(lon + turn - width_deg, lat - reach_deg, lon + turn + width_deg, lat + reach_deg)
        for turn in (-360, 0, 360)
    ]
    near = shapely.segmentize(polygon.intersection(shapely.union_all(windows)), _LONGEST_EDGE_DEG)
    return shapely.transform(near, lambda corners: projection.to_metres(corners[:, 1], corners[:, 0]))


def _mended(geometry: Any) -> Any:
    """Part by part, or the overlap of two parts would count as a hole."""
    return shapely.union_all([x if x.is_valid else _enclosed(x) for x in shapely.get_parts(geometry)])


def _enclosed(part: Any) -> Any:
    """All that an invalid polygon's rings enclose, less the holes that lie inside its outline."""
    if part.geom_type != "Polygon":
        return shapely.make_valid(part)
    outline, *others = map(_filled, shapely.get_rings(part))
    holes = [ring for ring in others if outline.covers(ring)]
    return shapely.union_all([outline, *others]).difference(shapely.union_all(holes))


def _filled(ring: Any) -> Any:
    """`make_valid` would leave open what a ring winds round twice, such as the middle of a star."""
    edges = shapely.get_parts(shapely.union_all([shapely.linestrings(shapely.get_coordinates(ring))]))
    faces = shapely.get_parts(shapely.polygonize(edges))
    return shapely.union_all(faces if len(faces) else edges)
