"""Which of the cells around the UAV are its N, and what is kept of the others."""

from typing import NamedTuple

import numpy as np


class Surroundings(NamedTuple):
    """C cells beyond the N, in each of B draws."""

    cells: np.ndarray  # (B, C)
    gbs_m: np.ndarray  # (B, C, 3)
    users_m: np.ndarray  # (B, C, 2)
    occupied: np.ndarray  # (B, C) bool


def count_candidates(propagation: str) -> int:
    """Among how many of the nearest GBSs the strongest are sought. Changing it changes their draws."""
    # Enough for every hexagon within a 3GPP model's range: UMi-AV has about 1450, and the others under 250.
    return 1600 if propagation == "umi-av" else 512


def strongest_first(
    cells: np.ndarray, gbs_m: np.ndarray, gains: np.ndarray, *counts: int
) -> tuple[np.ndarray, np.ndarray]:
    """Cells (B, C) and their GBSs (B, C, 3), which come nearest first, in groups of falling `gains` (B, C).

    The groups have the sizes `counts`, and the rest follow. Within a group the nearest still come first.
    """
    # Single precision, so that rounding cannot break a tie differently elsewhere. The nearer cell wins one.
    by_gain = np.argsort(-gains.astype(np.float32), axis=1, kind="stable")
    order = np.hstack([np.sort(group) for group in np.split(by_gain, np.cumsum(counts), axis=1)])
    rows = np.arange(len(cells))[:, None]
    return cells[rows, order], gbs_m[rows, order]
