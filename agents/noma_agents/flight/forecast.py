"""Extrapolates a slot's channels along the UAV's present course. It uses nothing but that slot."""

from collections.abc import Sequence

import numpy as np

from noma_gym.envs.flight import Slot
from noma_gym.scenarios import steering_vectors

_NEAREST_M = 1.0  # keeps the ratio of distances finite


def forecast_channels(slot: Slot, horizons: Sequence[int]) -> np.ndarray:
    """(H, N, M) the channels expected `horizons` slots ahead.

    The part of each channel h that lies along the GBS's steering vector a is taken for its LoS and moved with
    the geometry. The rest is kept, and all of it scales with 1 / distance d:

        h(t) = (h + c (a(t) - a(0))) d(0) / d(t),  with c = a(0)^H h / M.
    """
    geometry = slot.geometry
    assert geometry is not None
    slots_ahead = np.array([0, *horizons])  # the present, and then each horizon
    uav_m = geometry.uav_m + _displacements_m(slot, slots_ahead)
    heading_rad = geometry.heading_rad + slots_ahead * slot.turn_rad
    steering = steering_vectors(geometry.antennas_wavelengths, uav_m, heading_rad, geometry.gbs_m)
    distance_m = np.maximum(np.linalg.norm(geometry.gbs_m - uav_m[:, None], axis=2), _NEAREST_M)
    los = (steering[0].conj() * slot.channels).mean(axis=1, keepdims=True)
    moved = slot.channels + los * (steering[1:] - steering[0])
    return moved * (distance_m[0] / distance_m[1:])[..., None]


def _displacements_m(slot: Slot, slots_ahead: np.ndarray) -> np.ndarray:
    """(len(slots_ahead), 3) metres east, north and up, if the UAV keeps its speed, climb and turn."""
    east_m, north_m, up_m = slot.step_m
    turns = np.exp(1j * slot.turn_rad * np.arange(slots_ahead.max()))
    steps_m = complex(east_m, north_m) * turns
    ground_m = np.append(0, steps_m.cumsum())[slots_ahead]
    return np.stack([ground_m.real, ground_m.imag, slots_ahead * up_m], axis=1)
