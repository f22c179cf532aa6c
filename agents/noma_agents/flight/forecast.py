"""Extrapolates a slot's channels along the UAV's present course. It uses nothing but that slot."""

from collections.abc import Sequence

import numpy as np

from noma_gym.envs.flight import Slot
from noma_gym.scenarios import steering_vectors


def forecast_channels(slot: Slot, horizons: Sequence[int]) -> np.ndarray:
    """(H, N, M) the channels expected `horizons` slots ahead.

    The part of each channel that lies along the GBS's steering vector is taken for its LoS and moved with
    the geometry. The rest is kept, and all of it scales with 1 / distance.
    """
    place = slot.geometry
    assert place is not None
    ahead = np.array([0, *horizons])
    turned = np.exp(1j * slot.turn_rad * np.arange(ahead.max()))
    ground_m = np.append(0, (complex(*slot.step_m[:2]) * turned).cumsum())[ahead]
    uav_m = place.uav_m + np.stack([ground_m.real, ground_m.imag, ahead * slot.step_m[2]], axis=1)
    heading_rad = place.heading_rad + ahead * slot.turn_rad
    steering = steering_vectors(place.antennas_wavelengths, uav_m, heading_rad, place.gbs_m)
    distance_m = np.maximum(np.linalg.norm(place.gbs_m - uav_m[:, None], axis=2), 1.0)
    los = (steering[0].conj() * slot.channels).mean(axis=1, keepdims=True)
    return (slot.channels + los * (steering[1:] - steering[0])) * (distance_m[0] / distance_m[1:])[..., None]
