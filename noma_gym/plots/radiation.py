"""What a beam radiates along a line of sight. Directions are forward, left and up of the UAV."""

from dataclasses import dataclass

import numpy as np

from noma_gym.geometry import Geometry
from noma_gym.scenarios import steering_vectors

_CUT_POINTS = 721


@dataclass(frozen=True, eq=False)
class Cut:
    """A sweep of directions that passes through every GBS's line of sight."""

    name: str
    angles_deg: np.ndarray  # (P,) rising
    directions: np.ndarray  # (P, 3)
    gbs_angles_deg: np.ndarray  # (N,), each of which is in `angles_deg`


def directions_to(geometry: Geometry, points_m: np.ndarray) -> np.ndarray:
    """(..., 3) unit vectors from the UAV to points (..., 3)."""
    offsets = points_m - geometry.uav_m
    cos, sin = np.cos(geometry.heading_rad), np.sin(geometry.heading_rad)
    turned = offsets @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return turned / np.maximum(np.linalg.norm(turned, axis=-1, keepdims=True), 1e-9)


def line_of_sight_gains(geometry: Geometry, beams: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(J, P) the gain over one antenna of non-zero beams (J, M) along directions (P, 3)."""
    steering = steering_vectors(geometry.antennas_wavelengths, np.zeros((1, 3)), np.zeros(1), directions)[0]
    unit_beams = beams / np.linalg.norm(beams, axis=1, keepdims=True)
    return np.abs(unit_beams.conj() @ steering.T) ** 2


def pattern_cut(geometry: Geometry) -> Cut:
    """The whole pattern of a linear array. Any other is swept once around, tilting from GBS to GBS."""
    forward, left, up = directions_to(geometry, geometry.gbs_m).T
    if not np.ptp(geometry.antennas_wavelengths[:, 1:], axis=0).any():
        at_gbs = np.arccos(np.clip(forward, -1, 1))
        angles = np.union1d(np.linspace(0, np.pi, _CUT_POINTS), at_gbs)
        directions = np.stack([np.cos(angles), 0 * angles, -np.sin(angles)], axis=1)
        return Cut(
            "Angle from the array's axis (degrees)", np.degrees(angles), directions, np.degrees(at_gbs)
        )
    at_gbs = np.arctan2(left, forward)
    angles = np.union1d(np.linspace(-np.pi, np.pi, _CUT_POINTS), at_gbs)
    tilt = np.interp(angles, at_gbs, np.arcsin(np.clip(up, -1, 1)), period=2 * np.pi)
    directions = np.stack(
        [np.cos(angles) * np.cos(tilt), np.sin(angles) * np.cos(tilt), np.sin(tilt)], axis=1
    )
    name = "Bearing left of the heading (degrees), tilting from GBS to GBS"
    return Cut(name, np.degrees(angles), directions, np.degrees(at_gbs))
