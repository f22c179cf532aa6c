"""Shadowing and line of sight that belong to the place, for `spatial_consistency`.

Each cell has Gaussian random fields over the ground, with the correlation exp(-d / d0) of TR 38.901 between
places that are d apart. A field is a sum of plane waves, so any place can be read without drawing the others.
"""

import math

import numpy as np

from noma_gym.scenarios import random
from noma_gym.scenarios.layout import EAST, NORTH
from noma_gym.scenarios.propagation import Variates

CELL_FIELDS, WAVES = range(48, 50)  # streams of random numbers, after those of missions

_N_WAVES = 64
_LINKS_AT_ONCE = 1024  # bounds the memory of their waves


def link_variates(
    keys: np.ndarray, names: np.ndarray, uav_m: np.ndarray, distances_m: tuple[float, ...]
) -> Variates:
    """Read the fields of some cells at the UAV's places.

    Args:
        keys: (B,) uint64, one for each episode.
        names: (B, C) int64, its cells.
        uav_m: (B, T, 3) its places.
        distances_m: d0 for each of the variates.

    Returns:
        The variates, each (B * T, C). The uniform is the quantile of its field's value.
    """
    from scipy.special import ndtr  # it is slow to load

    cell_keys = random.subkeys(keys, CELL_FIELDS, names)
    link_keys, east_m, north_m = np.broadcast_arrays(
        cell_keys[:, None], uav_m[..., EAST, None], uav_m[..., NORTH, None]
    )
    link_keys = link_keys.ravel()
    places_m = np.column_stack([east_m.ravel(), north_m.ravel()])
    by_cell = link_keys.argsort()  # so that a cell's waves are drawn once for many places
    values = np.empty((len(distances_m), len(link_keys)))
    for start in range(0, len(by_cell), _LINKS_AT_ONCE):
        links = by_cell[start : start + _LINKS_AT_ONCE]
        for field, distance_m in enumerate(distances_m):
            values[field, links] = _field(link_keys[links], field, places_m[links] / distance_m)
    state, *shadowing = values.reshape(len(distances_m), -1, names.shape[1])
    return ndtr(state), *shadowing


def _field(keys: np.ndarray, field: int, places: np.ndarray) -> np.ndarray:
    """(L,) standard normal: the fields of `keys` (L,) at `places` (L, 2), which are in units of d0.

    In the plane, the spectrum of exp(-d) has the share 1 / sqrt(1 + k^2) of its power above the wavenumber
    k. Each wave is drawn from its own equal part of that power. With a Rayleigh amplitude and a uniform phase
    it is Gaussian, and so the sum is too.
    """
    distinct, cell = np.unique(keys, return_inverse=True)
    uniforms = random.uniforms(distinct, WAVES, np.full((len(distinct), 1), field, np.int64), 4 * _N_WAVES)
    within_part, direction_turns, phase_turns, quantile = uniforms.reshape(-1, 4, _N_WAVES).swapaxes(0, 1)
    share_above = (np.arange(1, _N_WAVES + 1) - within_part) / _N_WAVES
    wavenumber = np.sqrt(share_above**-2 - 1)
    eastward = wavenumber * np.cos(math.tau * direction_turns)
    northward = wavenumber * np.sin(math.tau * direction_turns)
    amplitude = np.sqrt(-2 * np.log1p(-quantile) / _N_WAVES)

    phase_rad = eastward[cell] * places[:, EAST, None] + northward[cell] * places[:, NORTH, None]
    phase_rad += math.tau * phase_turns[cell]
    return (amplitude[cell] * np.cos(phase_rad)).sum(axis=1)
