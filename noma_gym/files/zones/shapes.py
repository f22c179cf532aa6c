"""A zone's polygon or circle as a valid area in metres."""

from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from noma_gym.files.projection import Projection

MAP_RANGE_M = 1e6  # the map is no use beyond this, and no mission gets there

_MAP_RANGE_DEG = np.degrees(MAP_RANGE_M / 6.4e6)  # of latitude, with the Earth's radius rounded
_LONGEST_EDGE_DEG = 0.02  # GeoJSON's edges are straight in degrees, and so curved on the map
_BEARINGS_DEG = np.arange(360.0)  # of the corners of the polygon that stands for a circle
_CORNER_RADII = 1 / np.cos(np.pi / len(_BEARINGS_DEG))  # so that its edges touch the circle from outside
_WGS84 = pyproj.Geod(ellps="WGS84")


class Circle(NamedTuple):
    centre: Any  # a shapely point
    radius_m: float  # along the ground


def areas_m(shapes: list[Any], projection: Projection | None) -> list[Any]:
    """The area of each `Circle` or polygon. What lies far from the map's centre is left out.

    Args:
        shapes: In longitude and latitude, or already in metres if there is no projection.
        projection: The map.
    """
    if projection is None:
        return [_flat_circle(shape) if isinstance(shape, Circle) else _mended(shape) for shape in shapes]
    window = _map_window(projection)
    shapely.prepare(window)
    return [
        _circle_on_map(shape, projection) if isinstance(shape, Circle) else _on_map(shape, projection, window)
        for shape in shapes
    ]


def _flat_circle(circle: Circle) -> Any:
    return circle.centre.buffer(circle.radius_m * _CORNER_RADII, quad_segs=len(_BEARINGS_DEG) // 4)


def _circle_on_map(circle: Circle, projection: Projection) -> Any:
    lon_deg, lat_deg = circle.centre.coords[0]
    if projection.distances_m(np.array([[lat_deg, lon_deg]])).item() > MAP_RANGE_M + circle.radius_m:
        return shapely.Polygon()
    each = np.ones_like(_BEARINGS_DEG)
    corner_lons_deg, corner_lats_deg, _ = _WGS84.fwd(
        each * lon_deg, each * lat_deg, _BEARINGS_DEG, each * circle.radius_m * _CORNER_RADII
    )
    return shapely.Polygon(projection.to_metres(corner_lats_deg, corner_lons_deg))


def _on_map(polygon: Any, projection: Projection, window: Any) -> Any:
    """The part of a polygon in degrees that lies in the window, in metres."""

    def to_metres(corners: np.ndarray) -> np.ndarray:
        lon_deg, lat_deg = corners.T
        return projection.to_metres(lat_deg, lon_deg)

    near = _mended(polygon)
    if not window.covers(near):
        near = near.intersection(window)
    return _mended(shapely.transform(shapely.segmentize(near, _LONGEST_EDGE_DEG), to_metres))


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
    if geometry.is_valid:
        return geometry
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
