"""What a beam radiates along a line of sight. Directions are forward, left and up of the UAV."""

from dataclasses import dataclass

import numpy as np

from noma_gym.geometry import Geometry
from noma_gym.scenarios import steering_vectors

_CUT_POINTS = 721  # half a degree apart over a whole turn


@dataclass(frozen=True, eq=False)
class PatternCut:
    """A sweep of directions that passes through every GBS's line of sight."""

    name: str  # of the angle, for the chart's axis
    angles_deg: np.ndarray  # (P,) rising
    directions: np.ndarray  # (P, 3)
    gbs_angles_deg: np.ndarray  # (N,), each of which is in `angles_deg`


def directions_to(geometry: Geometry, points_m: np.ndarray) -> np.ndarray:
    """(..., 3) unit vectors from the UAV to points (..., 3)."""
    offsets = points_m - geometry.uav_m
    cos = np.cos(geometry.heading_rad)
    sin = np.sin(geometry.heading_rad)
    turned = offsets @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return turned / np.maximum(np.linalg.norm(turned, axis=-1, keepdims=True), 1e-9)


def line_of_sight_gains(geometry: Geometry, beams: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(J, P) the gain over one antenna of non-zero beams (J, M) along directions (P, 3).

    For the steering vector a of a direction, it is |a^H w_j|^2 / |w_j|^2.
    """
    # Seen from a UAV at the origin that faces east, a direction is a point.
    (steering,) = steering_vectors(
        geometry.antennas_wavelengths, uav_m=np.zeros((1, 3)), heading_rad=np.zeros(1), points_m=directions
    )
    unit_beams = beams / np.linalg.norm(beams, axis=1, keepdims=True)
    return np.abs(unit_beams.conj() @ steering.T) ** 2


def pattern_cut(geometry: Geometry) -> PatternCut:
    """The whole pattern of a linear array. Any other is swept once around, tilting from GBS to GBS."""
    to_gbs = directions_to(geometry, geometry.gbs_m)
    _, width, height = np.ptp(geometry.antennas_wavelengths, axis=0)
    is_linear = width == 0 and height == 0
    return _cut_from_axis(to_gbs) if is_linear else _cut_around(to_gbs)


def _cut_from_axis(to_gbs: np.ndarray) -> PatternCut:
    """From ahead, under the UAV, to behind. A linear array's gain depends only on the angle from its axis."""
    forward, _, _ = to_gbs.T
    gbs_angles = np.arccos(np.clip(forward, -1, 1))
    angles = np.union1d(np.linspace(0, np.pi, _CUT_POINTS), gbs_angles)
    return PatternCut(
        name="Angle from the array's axis (degrees)",
        angles_deg=np.degrees(angles),
        directions=np.stack([np.cos(angles), np.zeros_like(angles), -np.sin(angles)], axis=1),
        gbs_angles_deg=np.degrees(gbs_angles),
    )


def _cut_around(to_gbs: np.ndarray) -> PatternCut:
    """Every bearing, each at an elevation between those of the GBSs on its two sides."""
    forward, left, up = to_gbs.T
    gbs_bearings = np.arctan2(left, forward)
    gbs_elevations = np.arcsin(np.clip(up, -1, 1))
    bearings = np.union1d(np.linspace(-np.pi, np.pi, _CUT_POINTS), gbs_bearings)
    elevations = np.interp(bearings, gbs_bearings, gbs_elevations, period=2 * np.pi)
    level = np.cos(elevations)
    return PatternCut(
        name="Bearing left of the heading (degrees), tilting from GBS to GBS",
        angles_deg=np.degrees(bearings),
        directions=np.stack([np.cos(bearings) * level, np.sin(bearings) * level, np.sin(elevations)], axis=1),
        gbs_angles_deg=np.degrees(gbs_bearings),
    )
