"""Which of the cells around the UAV are its N, and what is kept of the others."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.scenarios.config import ScenarioConfig


class Surroundings(NamedTuple):
    """C cells beyond the N, in each of B draws. The K outer cells come first."""

    cells: np.ndarray  # (B, C)
    gbs_m: np.ndarray  # (B, C, 3)
    users_m: np.ndarray  # (B, C, 2)
    occupied: np.ndarray  # (B, C) bool


def count_candidates(config: ScenarioConfig) -> int:
    """How many of the nearest cells a draw looks at. Changing a count changes those draws."""
    if config.gbs_choice == "strongest":
        # Every hexagon within a 3GPP model's range: UMi-AV has about 1450, and the others under 250.
        return 1600 if config.propagation == "umi-av" else 512
    if not config.outer_gbs:
        return config.n_gbs
    # Two more rings of users, or the outermost GBSs would be too quiet and their loss too high.
    # A ring of hexagons adds sqrt(3) to the root of their number.
    return round((math.sqrt(config.n_gbs + config.outer_gbs) + 2 * math.sqrt(3)) ** 2)


def strongest_first(
    cells: np.ndarray, gbs_m: np.ndarray, gains: np.ndarray, n_gbs: int
) -> tuple[np.ndarray, np.ndarray]:
    """Cells (B, C) and their GBSs (B, C, 3), which come nearest first, in a new order.

    The `n_gbs` with the highest `gains` (B, C) lead, still nearest first. The rest follow by falling gain.
    """
    # Single precision, so that rounding cannot break a tie differently elsewhere. The nearer cell wins one.
    order = np.argsort(-gains.astype(np.float32), axis=1, kind="stable")
    order[:, :n_gbs].sort()
    rows = np.arange(len(cells))[:, None]
    return cells[rows, order], gbs_m[rows, order]
