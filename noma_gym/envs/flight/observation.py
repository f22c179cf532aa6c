"""What a flight adds to the observation: where each GBS lies, its last label, and the UAV's course."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym._squashing import squashed
from noma_gym.scenarios.flight.slots import TURN
from noma_gym.scenarios.layout import EAST, NORTH, UP

# A GBS's block ends with these two entries, and then with its last label in one-hot form.
N_OFFSETS = 2
_AHEAD, _LEFT = range(-N_OFFSETS, 0)
# The observation's last entries.
N_SHARED = 6
_COSINE, _SINE, _STEP, _CLIMB, _TURN, _SHARE_LEFT = range(-N_SHARED, 0)

# These bring the usual values near 1 before they are squashed.
_DISTANCE_UNIT_M = 200.0
_STEP_UNIT_M = 10.0
_TURN_UNIT_RAD = 0.05


class FlightStates(NamedTuple):
    """B flights of T slots, end to end, and how far each has come."""

    uav_m: np.ndarray  # (B * T, 3)
    heading_rad: np.ndarray  # (B * T,)
    gbs_m: np.ndarray  # (B * T, N, 3)
    moves: np.ndarray  # (B * T, 4)
    previous: np.ndarray  # (B, N) the last labels, or UNASSIGNED
    n_played: np.ndarray  # (B,)


@entry_kernel
def write_flight_columns(
    states: tuple, flights: np.ndarray, rows: np.ndarray, n_streams: int, gbs_width: int, out: np.ndarray
) -> None:
    """Fill the game's own columns of `out` (Q, size) for `flights` (Q,), whose slots are at `rows` (Q,)."""
    uav_m, heading_rad, gbs_m, moves, previous, n_played = FlightStates(*states)
    n_slots = len(moves) // len(n_played)
    for q in range(len(rows)):
        row = rows[q]
        flight = flights[q]
        cosine = math.cos(heading_rad[row])
        sine = math.sin(heading_rad[row])
        for n in range(previous.shape[1]):
            east = gbs_m[row, n, EAST] - uav_m[row, EAST]
            north = gbs_m[row, n, NORTH] - uav_m[row, NORTH]
            one_hot = (n + 1) * gbs_width - n_streams - 1
            out[q, one_hot + _AHEAD] = squashed((east * cosine + north * sine) / _DISTANCE_UNIT_M)
            out[q, one_hot + _LEFT] = squashed((north * cosine - east * sine) / _DISTANCE_UNIT_M)
            for label in range(n_streams + 1):
                out[q, one_hot + label] = previous[flight, n] == label
        out[q, _COSINE] = cosine
        out[q, _SINE] = sine
        out[q, _STEP] = squashed(math.sqrt(moves[row, EAST] ** 2 + moves[row, NORTH] ** 2) / _STEP_UNIT_M)
        out[q, _CLIMB] = squashed(moves[row, UP] / _STEP_UNIT_M)
        out[q, _TURN] = squashed(moves[row, TURN] / _TURN_UNIT_RAD)
        out[q, _SHARE_LEFT] = 1 - n_played[flight] / n_slots
