"""The points that a mission can visit, and the moves between them. Its axes are ahead and left."""

import math

import numpy as np

MOVES = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)])
"""(9, 2) each move in steps ahead and to the left: hover, and then anticlockwise from straight ahead."""

HOVER = 0  # the move that stays
LAST_MOVE = len(MOVES) - 1
NOWHERE = -1  # where a move leads that cannot be made
UNREACHABLE = 2**30  # the count of moves to a place that no path reaches
MAX_PLACES = 20_000


class Lattice:
    """A rectangle of P places along the line from the start to the goal, both of which are among them.

    Attributes:
        step_m: the spacing.
        n_columns, n_rows: the places ahead and across. Place p is in column p // n_rows.
        steps: (P, 2) how many steps ahead and to the left of the start each place lies.
        start, goal: those two places.
        neighbours: (P, 9) where each move leads, or NOWHERE off the edge.
    """

    def __init__(self, length_m: float, step_m: float, width_m: float, overrun_m: float) -> None:
        n_ahead = max(round(length_m / step_m), 1) if length_m else 0
        self.step_m = length_m / n_ahead if n_ahead else step_m
        n_aside = math.floor(width_m / 2 / self.step_m + 0.5)
        n_beyond = math.floor(overrun_m / self.step_m + 0.5)
        self.n_columns = n_ahead + 2 * n_beyond + 1
        self.n_rows = 2 * n_aside + 1
        if self.n_columns * self.n_rows > MAX_PLACES:
            # A step is never longer than the mission, whatever `step_m` says.
            advice = (
                "raise step_m" if n_ahead != 1 else "move the ends apart, make them one for a round trip,"
            )
            raise ValueError(
                f"a lattice of {self.n_columns:,} x {self.n_rows:,} points {self.step_m:.3g} m apart, over a "
                f"mission of {length_m:.6g} m, is past the limit of {MAX_PLACES:,}: {advice} or lower "
                "corridor_width_m"
            )
        self._origin = np.array([n_beyond, n_aside])
        self.steps = np.indices((self.n_columns, self.n_rows)).reshape(2, -1).T - self._origin
        self.start, self.goal = self.places(np.array([[0, 0], [n_ahead, 0]])).tolist()
        self.neighbours = self.places(self.steps[:, None] + MOVES)

    def places(self, steps: np.ndarray) -> np.ndarray:
        """(...) the places that lie `steps` (..., 2) from the start, or NOWHERE."""
        column, row = np.moveaxis(steps + self._origin, -1, 0)
        inside = (column >= 0) & (column < self.n_columns) & (row >= 0) & (row < self.n_rows)
        return np.where(inside, column * self.n_rows + row, NOWHERE)

    def window(self, place: int, radius: int) -> np.ndarray:
        """The places at most `radius` steps from one, along both axes."""
        return np.flatnonzero(np.abs(self.steps - self.steps[place]).max(axis=1) <= radius)

    def points_m(self, start_m: np.ndarray, bearing_rad: float) -> np.ndarray:
        """(P, 2) east and north, if the start is at `start_m` (2,) and the goal lies at that bearing."""
        cosine = math.cos(bearing_rad)
        sine = math.sin(bearing_rad)
        ahead_m, left_m = self.step_m * self.steps.T
        return start_m + np.column_stack([ahead_m * cosine - left_m * sine, ahead_m * sine + left_m * cosine])


def fewest_moves(neighbours: np.ndarray, place: int) -> np.ndarray:
    """(P,) the moves between `place` and each other, or UNREACHABLE. `neighbours` (P, 9) work both ways."""
    counts = np.full(len(neighbours), UNREACHABLE)
    frontier = np.array([place])
    count = 0
    while len(frontier):  # breadth first
        counts[frontier] = count
        count += 1
        reached = np.unique(neighbours[frontier])
        frontier = reached[(reached != NOWHERE) & (counts[reached] == UNREACHABLE)]
    return counts
