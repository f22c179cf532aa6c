"""What the hexagonal grid and site lists have in common."""

from typing import Any, Protocol

import numpy as np

from noma_gym._compiled import kernel

RANKS_PER_SQUARE_M = 1024


class Layout(Protocol):
    """Where GBSs stand. A cell is named by an int64 that does not depend on the UAV's position."""

    cell_radius_m: float
    projection: Any  # a site list's map projection, or None

    def draw_points(self, keys: np.ndarray, height_m: float) -> np.ndarray:
        """(B, 3) points that are uniform over the covered area."""

    def nearest(self, uav_m: np.ndarray, count: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The (B, C) cells and (B, C, 3) GBSs closest on the ground to (B, 3) points, nearest first.

        C is `count`, or by default N. A site list gives no more than it has.
        """

    def place_users(self, keys: np.ndarray, cells: np.ndarray, gbs_m: np.ndarray) -> np.ndarray:
        """(B, K, 2) a user in each of (B, K) cells, set by the key and the cell alone."""

    def neighbours(self, cells: np.ndarray, gbs_m: np.ndarray) -> np.ndarray:
        """(B, N, N) bool: which cells share an edge. The diagonal means nothing."""


@kernel
def distance_rank(east_m: float, north_m: float) -> float:
    """The squared distance in whole steps, so that rounding cannot break a tie differently elsewhere."""
    return np.floor((east_m * east_m + north_m * north_m) * RANKS_PER_SQUARE_M + 0.5)


@kernel
def keep_nearest(ranks: np.ndarray, items: np.ndarray, rank: float, item: int) -> None:
    """Insert into a sorted list of fixed length, which starts at infinity. The lower item wins a tie."""
    slot = len(ranks)
    while slot > 0 and (rank < ranks[slot - 1] or (rank == ranks[slot - 1] and item < items[slot - 1])):
        if slot < len(ranks):
            ranks[slot], items[slot] = ranks[slot - 1], items[slot - 1]
        slot -= 1
    if slot < len(ranks):
        ranks[slot], items[slot] = rank, item


def ground_distances(gbs_m: np.ndarray) -> np.ndarray:
    """(B, N, N) metres between the GBSs (B, N, 3)."""
    east, north = gbs_m[..., 0], gbs_m[..., 1]
    return np.sqrt((east[:, :, None] - east[:, None]) ** 2 + (north[:, :, None] - north[:, None]) ** 2)
