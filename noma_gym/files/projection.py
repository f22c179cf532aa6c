"""Between latitude and longitude (WGS 84) and metres on a flat map."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyproj
from numpy.typing import ArrayLike

EARTH_RADIUS_M = 6_371_000.0


@dataclass(frozen=True)
class Projection:
    """A stereographic map centred on a point, with x east and y north there.

    It keeps angles everywhere, so a neighbourhood far from the centre is only enlarged, by `stretch`.
    """

    lat_deg: float
    lon_deg: float

    @classmethod
    def around(cls, points_deg: np.ndarray) -> "Projection":
        """Centred among (P, 2) points. A median of directions ignores strays and the antimeridian."""
        x, y, z = np.median(_directions(points_deg), axis=1)
        lat_rad = np.arctan2(z, np.hypot(x, y))
        lon_rad = np.arctan2(y, x)
        return cls(lat_deg=float(np.degrees(lat_rad)), lon_deg=float(np.degrees(lon_rad)))

    def to_metres(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> np.ndarray:
        """(..., 2) x and y."""
        return np.stack(_proj(self)(lon_deg, lat_deg), axis=-1)

    def to_degrees(self, points_m: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The latitudes and longitudes of (..., 2) points."""
        points = np.asarray(points_m, np.float64)
        lon, lat = _proj(self)(points[..., 0], points[..., 1], inverse=True)
        return lat, lon

    def distances_m(self, points_deg: np.ndarray) -> np.ndarray:
        """(P,) great-circle distances from the centre to (P, 2) points."""
        centre = _directions(np.array([[self.lat_deg, self.lon_deg]]))
        chords = np.linalg.norm(_directions(points_deg) - centre, axis=0)
        return 2 * EARTH_RADIUS_M * np.arcsin(np.minimum(chords / 2, 1))


def stretch(distance_m: float) -> float:
    """The share by which the map overstates lengths at this distance from its centre."""
    return float(np.tan(distance_m / (2 * EARTH_RADIUS_M)) ** 2)


def _directions(points_deg: np.ndarray) -> np.ndarray:
    """(3, P) unit vectors from the Earth's centre to (P, 2) latitudes and longitudes."""
    lat, lon = np.radians(points_deg.T)
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@lru_cache(16)
def _proj(centre: Projection) -> pyproj.Proj:
    return pyproj.Proj(proj="stere", lat_0=centre.lat_deg, lon_0=centre.lon_deg, ellps="WGS84")
