"""What a flight adds to the observation: where each GBS lies, its last label, and the UAV's course."""

import math

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.envs.features import BOUND

N_WHEREABOUTS, N_SHARED = 2, 6

_DISTANCE_UNIT_M, _STEP_UNIT_M, _TURN_UNIT_RAD = 200.0, 10.0, 0.05


@kernel
def _squashed(value: float) -> float:
    """Linear near 0 and logarithmic far from it, so that any layout fits the bounds."""
    return math.copysign(min(math.log1p(abs(value)), BOUND), value)


@entry_kernel
def write_course(
    rows: np.ndarray,
    uav_m: np.ndarray,
    heading_rad: np.ndarray,
    gbs_m: np.ndarray,
    moves: np.ndarray,
    previous: np.ndarray,
    n_streams: int,
    share_left: float,
    gbs_width: int,
    out: np.ndarray,
) -> None:
    """Fill the game's own columns of `out` (Q, size) for the slots `rows`. `previous` is -1 at the start."""
    for q in range(len(rows)):
        row = rows[q]
        cosine, sine = math.cos(heading_rad[row]), math.sin(heading_rad[row])
        for n in range(previous.shape[1]):
            east, north = gbs_m[row, n, 0] - uav_m[row, 0], gbs_m[row, n, 1] - uav_m[row, 1]
            at = (n + 1) * gbs_width - n_streams - 1
            out[q, at - 2] = _squashed((east * cosine + north * sine) / _DISTANCE_UNIT_M)
            out[q, at - 1] = _squashed((north * cosine - east * sine) / _DISTANCE_UNIT_M)
            for label in range(n_streams + 1):
                out[q, at + label] = previous[q, n] == label
        at = out.shape[1] - N_SHARED
        out[q, at], out[q, at + 1] = cosine, sine
        out[q, at + 2] = _squashed(math.sqrt(moves[row, 0] ** 2 + moves[row, 1] ** 2) / _STEP_UNIT_M)
        out[q, at + 3] = _squashed(moves[row, 2] / _STEP_UNIT_M)
        out[q, at + 4], out[q, at + 5] = _squashed(moves[row, 3] / _TURN_UNIT_RAD), share_left
