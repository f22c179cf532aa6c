"""Random processes along a flight. Each is a pure function of its key, like a single draw."""

import math

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.scenarios import random
from noma_gym.scenarios.layout import Layout

# Streams of random numbers, after those of a single draw.
TURNS, USER_CHANGES, NEW_USERS, SPAN_OFFSETS, SPANS, ESTIMATION, ARRIVALS = range(16, 23)

_LIGHT_M_S = 299_792_458.0
_N_WAVES = 256  # the plane waves that make up each scattered channel in Clarke's model
_SLOTS_AT_ONCE = 4096  # bounds the memory of a long flight's phases


@entry_kernel
def correlate(noise: np.ndarray, correlation: np.ndarray) -> None:
    """Turn white `noise` (B, T, K) into Gauss-Markov series of the same variance, in place.

    With r = correlation[t - 1], a series becomes x_t = r x_(t-1) + sqrt(1 - r^2) noise_t.
    """
    for b in range(noise.shape[0]):
        for t in range(1, noise.shape[1]):
            kept = correlation[t - 1]
            fresh = math.sqrt(1.0 - kept * kept)
            for k in range(noise.shape[2]):
                noise[b, t, k] = kept * noise[b, t - 1, k] + fresh * noise[b, t, k]


def clarke_scattering(
    keys: np.ndarray, names: np.ndarray, travelled_m: np.ndarray, carrier_ghz: float, n_antennas: int
) -> np.ndarray:
    """(B, T, N, M) CN(0, 1), with the correlation J0(2 pi d / wavelength) after a travel of d.

    Each value is a sum of waves with Gaussian amplitudes, from directions that are evenly spaced round the
    UAV and turned by a random angle. Their mean of exp(j x cos(direction)) is J0(x) for every x.
    """
    turns = random.uniforms(keys, ARRIVALS, np.zeros((len(keys), 1), np.int64), 1).ravel()
    travelled_rad = 2 * math.pi * travelled_m * carrier_ghz * 1e9 / _LIGHT_M_S
    values = np.empty((len(keys), len(travelled_m), names.shape[1] * n_antennas), np.complex128)
    for b, turn in enumerate(turns):
        cosines = np.cos(2 * math.pi * (np.arange(_N_WAVES) + turn) / _N_WAVES)
        amplitudes = random.complex_normals(
            keys[b : b + 1], random.SCATTERING, names[b : b + 1], n_antennas * _N_WAVES
        )
        amplitudes = amplitudes.reshape(-1, _N_WAVES).T / math.sqrt(_N_WAVES)
        for start in range(0, len(travelled_m), _SLOTS_AT_ONCE):
            slots = slice(start, start + _SLOTS_AT_ONCE)
            values[b, slots] = np.exp(1j * np.outer(travelled_rad[slots], cosines)) @ amplitudes
    return values.reshape(*values.shape[:2], -1, n_antennas)


def doppler_wavelength_m(carrier_ghz: float) -> float:
    """The change of distance over which the line of sight's phase makes a full turn."""
    return _LIGHT_M_S / (carrier_ghz * 1e9)


def slot_normals(keys: np.ndarray, stream: int, names: np.ndarray, n_slots: int, size: int) -> np.ndarray:
    """(B, T, N, size) independent CN(0, 1), for `keys` (B,) and `names` (B, N)."""
    series = random.complex_normals(keys, stream, names, n_slots * size)
    return series.reshape(*names.shape, n_slots, size).swapaxes(1, 2).copy()


def scattering(keys: np.ndarray, names: np.ndarray, correlation: np.ndarray, n_antennas: int) -> np.ndarray:
    """(B, T, N, M) CN(0, 1), correlated from slot to slot by `correlation` (T,)."""
    values = slot_normals(keys, random.SCATTERING, names, len(correlation), n_antennas)
    correlate(values.view(np.float64).reshape(len(keys), len(correlation), -1), correlation)
    return values


def changing_users(
    layout: Layout, keys: np.ndarray, names: np.ndarray, gbs_m: np.ndarray, n_slots: int, chance: float
) -> np.ndarray:
    """(B, T, N, 2) each cell's user, who is replaced before each slot with probability `chance`."""
    arrives = random.uniforms(keys, USER_CHANGES, names, n_slots) < chance
    arrives[:, :, 0] = True  # (B, N, T), and every cell starts with a user
    flight, gbs, slot = np.nonzero(arrives)
    user_keys = random.subkeys(keys[flight], NEW_USERS, slot[:, None].copy())[:, 0].copy()
    users_m = layout.place_users(user_keys, names[flight, gbs][:, None], gbs_m[flight, gbs][:, None])
    # The users lie in the order of their arrivals, so a running count finds each slot's.
    latest = arrives.cumsum().reshape(arrives.shape) - 1
    return users_m[:, 0].take(latest.swapaxes(1, 2), axis=0)


def link_variates(
    keys: np.ndarray, names: np.ndarray, travelled_m: np.ndarray, span_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """(B, T, N) LoS uniforms and shadowing normals, drawn anew after every `span_m` of `travelled_m`.

    That is (T,), or (B, 1, T) if each key has its own.
    """
    # Each link's spans start at their own point, or all links would change in the same slot.
    offsets = random.uniforms(keys, SPAN_OFFSETS, names, 1)
    spans = (travelled_m / span_m + offsets).astype(np.int64).reshape(names.size, -1)
    link_keys = random.subkeys(keys, SPANS, names).ravel()
    los = random.uniforms(link_keys, random.LINE_OF_SIGHT, spans, 1).reshape(*names.shape, -1)
    shadow = random.normals(link_keys, random.SHADOWING, spans, 1).reshape(*names.shape, -1)
    return los.swapaxes(1, 2).copy(), shadow.swapaxes(1, 2).copy()
