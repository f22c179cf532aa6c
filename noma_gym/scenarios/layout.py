"""What the hexagonal grid and site lists have in common."""

from typing import Any, Protocol

import numpy as np

from noma_gym._compiled import kernel

EAST, NORTH, UP = range(3)  # the last axis of a position. A user's has no UP.
EAST_AND_NORTH = slice(EAST, UP)

STEPS_PER_SQUARE_M = 1024  # of a `rounded_square`: far coarser than rounding, and too fine to matter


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
def rounded_square(east_m: float, north_m: float) -> float:
    """The squared distance in whole steps, so that rounding cannot break a tie differently elsewhere."""
    return np.floor((east_m * east_m + north_m * north_m) * STEPS_PER_SQUARE_M + 0.5)


@kernel
def keep_nearest(squares: np.ndarray, cells: np.ndarray, square: float, cell: int) -> None:
    """Insert a cell and its `rounded_square` into two lists that run nearest first, and drop the farthest.

    The lower cell wins a tie. An empty place has an infinite square.
    """
    place = len(squares)
    while place > 0 and (
        square < squares[place - 1] or (square == squares[place - 1] and cell < cells[place - 1])
    ):
        if place < len(squares):  # the one ahead moves back, unless that takes it off the end
            squares[place] = squares[place - 1]
            cells[place] = cells[place - 1]
        place -= 1
    if place < len(squares):
        squares[place] = square
        cells[place] = cell


def ground_distances(gbs_m: np.ndarray) -> np.ndarray:
    """(B, N, N) metres between the GBSs (B, N, 3)."""
    east = gbs_m[..., EAST]
    north = gbs_m[..., NORTH]
    return np.sqrt((east[:, :, None] - east[:, None]) ** 2 + (north[:, :, None] - north[:, None]) ** 2)
