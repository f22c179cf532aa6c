"""What a flight adds to the observation: where each GBS lies, its last label, and the UAV's course."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.envs.core.features import squashed
from noma_gym.envs.flight.slots import EAST, NORTH, TURN, UP

N_WHEREABOUTS, N_SHARED = 2, 6
_COSINE, _SINE, _STEP, _CLIMB, _TURN, _SHARE_LEFT = range(-N_SHARED, 0)  # the observation's last entries

_DISTANCE_UNIT_M, _STEP_UNIT_M, _TURN_UNIT_RAD = 200.0, 10.0, 0.05


class Course(NamedTuple):
    """B flights of T slots, end to end, and how far each has come."""

    uav_m: np.ndarray  # (B * T, 3)
    heading_rad: np.ndarray  # (B * T,)
    gbs_m: np.ndarray  # (B * T, N, 3)
    moves: np.ndarray  # (B * T, 4)
    previous: np.ndarray  # (B, N) the last labels, or UNASSIGNED
    n_played: np.ndarray  # (B,)


@entry_kernel
def write_course(
    course: tuple, flights: np.ndarray, rows: np.ndarray, n_streams: int, gbs_width: int, out: np.ndarray
) -> None:
    """Fill the game's own columns of `out` (Q, size) for `flights` (Q,), whose slots are at `rows` (Q,)."""
    uav_m, heading_rad, gbs_m, moves, previous, n_played = Course(*course)
    for q in range(len(rows)):
        row, flight = rows[q], flights[q]
        cosine, sine = math.cos(heading_rad[row]), math.sin(heading_rad[row])
        for n in range(previous.shape[1]):
            east, north = gbs_m[row, n, 0] - uav_m[row, 0], gbs_m[row, n, 1] - uav_m[row, 1]
            at = (n + 1) * gbs_width - n_streams - 1
            out[q, at - 2] = squashed((east * cosine + north * sine) / _DISTANCE_UNIT_M)
            out[q, at - 1] = squashed((north * cosine - east * sine) / _DISTANCE_UNIT_M)
            for label in range(n_streams + 1):
                out[q, at + label] = previous[flight, n] == label
        out[q, _COSINE], out[q, _SINE] = cosine, sine
        out[q, _STEP] = squashed(math.sqrt(moves[row, EAST] ** 2 + moves[row, NORTH] ** 2) / _STEP_UNIT_M)
        out[q, _CLIMB] = squashed(moves[row, UP] / _STEP_UNIT_M)
        out[q, _TURN] = squashed(moves[row, TURN] / _TURN_UNIT_RAD)
        out[q, _SHARE_LEFT] = 1 - n_played[flight] / (len(moves) // len(n_played))
