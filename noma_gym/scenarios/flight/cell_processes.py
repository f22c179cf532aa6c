"""A cell's user and fading as functions of the key, the cell and the slot alone.

A UAV that takes its GBSs along meets many cells, each for a few slots. These processes have the laws of those
in `processes`, but any slot can be read without drawing the slots before it. The arguments are R rows: `keys`
(R,) uint64, `slots` (R,) int64 and the cells' `names` (R, C) int64.
"""

import itertools
import math

import numpy as np

from noma_gym.scenarios import random
from noma_gym.scenarios.flight import processes
from noma_gym.scenarios.flight.config import MAX_FLIGHT_SLOTS
from noma_gym.scenarios.layout import Layout

_LEVELS = MAX_FLIGHT_SLOTS.bit_length()  # halvings that take every slot to 0 or 1
_SLOT_CODES = 2 << _LEVELS  # a point of a series has the code series * _SLOT_CODES + slot
_MOST_ARRIVALS = 64  # in one mean stay; more have a chance of 1e-90
_HIGHEST_RATE = 40.0  # arrivals in a slot at which no user ever stays


def white_noise(keys: np.ndarray, slots: np.ndarray, names: np.ndarray, stream: int, size: int) -> np.ndarray:
    """(R, C, size) independent CN(0, 1)."""
    slot_keys = random.subkeys(keys, stream, slots[:, None]).ravel()
    return random.complex_normals(slot_keys, stream, names, size)


def markov_scattering(
    keys: np.ndarray, slots: np.ndarray, names: np.ndarray, correlation: float, n_antennas: int
) -> np.ndarray:
    """(R, C, M) CN(0, 1), with the correlation `correlation` ** k between slots that are k apart."""
    # Many rows ask for the same cell of one flight, so each distinct point is drawn once.
    series_keys, series = np.unique(random.subkeys(keys, random.SCATTERING, names), return_inverse=True)
    points = series.reshape(names.shape) * _SLOT_CODES + slots[:, None]
    codes, point_of_entry = np.unique(points, return_inverse=True)
    values = _bridged(series_keys, codes, correlation, n_antennas, level=0)
    return values[point_of_entry.reshape(names.shape)]


def _bridged(keys: np.ndarray, codes: np.ndarray, correlation: float, size: int, level: int) -> np.ndarray:
    """(P, size) Gauss-Markov series at the points `codes` (P,), after `level` halvings of their slots.

    The even slots of a series with the correlation r form such a series too, with the correlation r^2. An odd
    slot is drawn given the two beside it, with w from CN(0, 1):

        x_t = r / (1 + r^2) (x_(t-1) + x_(t+1)) + sqrt((1 - r^2) / (1 + r^2)) w
    """
    series, slots = np.divmod(codes, _SLOT_CODES)

    def innovations(points: np.ndarray, their_slots: np.ndarray) -> np.ndarray:
        items = (level * _SLOT_CODES + their_slots)[:, None]
        return random.complex_normals(keys[series[points]], random.SCATTERING, items, size)[:, 0]

    odd = np.flatnonzero(slots % 2)
    square = correlation**2
    if level == _LEVELS:  # only the slots 0 and 1 are left
        values = innovations(np.arange(len(codes)), np.zeros_like(slots))
        values[odd] = correlation * values[odd] + math.sqrt(1 - square) * innovations(odd, slots[odd])
        return values

    # The even slot at or before each point, and the one after each odd point, as points of the halved series.
    before = series * _SLOT_CODES + slots // 2
    halved, where = np.unique(np.append(before, before[odd] + 1), return_inverse=True)
    even = _bridged(keys, halved, square, size, level + 1)
    values = even[where[: len(codes)]]
    after = even[where[len(codes) :]]
    mean = correlation / (1 + square) * (values[odd] + after)
    values[odd] = mean + math.sqrt((1 - square) / (1 + square)) * innovations(odd, slots[odd])
    return values


def doppler_scattering(
    keys: np.ndarray, travelled_m: np.ndarray, names: np.ndarray, carrier_ghz: float, n_antennas: int
) -> np.ndarray:
    """(R, C, M) CN(0, 1) by Clarke's model, after `travelled_m` (R,)."""
    values = np.empty((*names.shape, n_antennas), np.complex128)
    # Each run of rows with one key and the same cells is a short flight with fixed GBSs.
    changes = 1 + np.flatnonzero((keys[1:] != keys[:-1]) | (names[1:] != names[:-1]).any(axis=1))
    for start, end in itertools.pairwise([0, *changes, len(keys)]):
        first = slice(start, start + 1)
        (values[start:end],) = processes.clarke_scattering(
            keys[first], names[first], travelled_m[start:end], carrier_ghz, n_antennas
        )
    return values


def users(
    layout: Layout, keys: np.ndarray, slots: np.ndarray, names: np.ndarray, gbs_m: np.ndarray, rate: float
) -> np.ndarray:
    """(R, C, 2) each cell's user. New ones arrive as a Poisson process, at `rate` for each slot."""
    cell_keys = random.subkeys(keys, processes.USER_CHANGES, names).ravel()
    times = np.repeat(slots * min(rate, _HIGHEST_RATE), names.shape[1])  # in mean stays
    user_keys = random.subkeys(cell_keys, processes.NEW_USERS, _latest_arrivals(cell_keys, times)[:, None])
    # Placing a user in a site's cell is slow, and most of them stay for many rows.
    distinct, first, user_of_entry = np.unique(user_keys.ravel(), return_index=True, return_inverse=True)
    placed_m = layout.place_users(distinct, names.reshape(-1, 1)[first], gbs_m.reshape(-1, 1, 3)[first])
    return placed_m[user_of_entry.reshape(names.shape), 0]


def _latest_arrivals(keys: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(P,) a number that names the last arrival up to `times` (P,), in Poisson processes of rate 1.

    Each unit of time draws its own arrivals, with exponential gaps backwards from its end. A search walks
    back through those of its time's unit, and then of earlier units, until it meets one that is early enough.
    """
    arrivals = np.empty(len(keys), np.int64)
    searching = np.arange(len(keys))
    unit = times.astype(np.int64)
    n_passed = np.zeros(len(keys), np.int64)  # of this unit's arrivals
    clock = unit + 1.0
    while len(searching):
        tried = unit * _MOST_ARRIVALS + n_passed
        arrivals[searching] = tried
        uniforms = random.uniforms(keys[searching], processes.USER_CHANGES, tried[:, None], 1).ravel()
        clock = clock + np.log1p(-uniforms)
        unit_spent = clock < unit
        goes_on = unit_spent | (clock > times[searching])

        clock = np.maximum(clock, unit)[goes_on]
        n_passed = np.where(unit_spent, 0, n_passed + 1)[goes_on]
        unit = (unit - unit_spent)[goes_on]
        searching = searching[goes_on]
    return arrivals
