"""An endless grid of hexagonal cells, with a GBS at the origin and its neighbours due east and west.

Rows run from west to east, and each lies half a cell further east than the one to its south. A cell's name is
row * _ROW_STRIDE + column, so names rise from south to north, and then from west to east.
"""

import math
from functools import cache

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.scenarios.layout import EAST, NORTH, UP, ground_distances, keep_nearest, rounded_square
from noma_gym.scenarios.random import POSITION, USERS, RngState, next_uniform, seeded

# In radii, from a GBS to the next in its row, and from a row to the next.
_COLUMN_SPACING = math.sqrt(3)
_ROW_SPACING = 1.5

_ROW_STRIDE = 2**32  # leaves a column 32 bits with its sign
_COLUMN_STEP, _ROW_STEP = range(2)  # the last axis of `_candidate_steps`
_HOME_RADII = 1.15  # rounding a point to a row and then a column gives a GBS at most this far from it

# Every second corner of a cell of radius 1, and then the first again. Two in a row span a third of the cell.
_RHOMBUS_SIDES = np.array([[0, 1], [-_COLUMN_SPACING / 2, -0.5], [_COLUMN_SPACING / 2, -0.5], [0, 1]])


class HexagonalGrid:
    """A `Layout`. The radius runs from a GBS to a corner of its cell.

    No user stands nearer to its GBS than `user_gap_m`.
    """

    projection = None

    def __init__(self, n_gbs: int, cell_radius_m: float, gbs_height_m: float, user_gap_m: float) -> None:
        to_edge_m = cell_radius_m * _COLUMN_SPACING / 2
        if user_gap_m > to_edge_m:
            raise ValueError(
                f"user_min_distance_m must be at most {to_edge_m:g} to fit in a cell with "
                f"cell_radius_m = {cell_radius_m:g}, got {user_gap_m:g}"
            )
        self.cell_radius_m = cell_radius_m
        self._n_gbs = n_gbs
        self._gbs_height_m = gbs_height_m
        self._user_gap_m = user_gap_m

    def draw_points(self, keys: np.ndarray, height_m: float) -> np.ndarray:
        points = np.empty((len(keys), 3))
        _fill_points(keys, self.cell_radius_m, height_m, points)  # all cells are alike, so one will do
        return points

    def nearest(self, uav_m: np.ndarray, count: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        count = count or self._n_gbs
        cells = np.empty((len(uav_m), count), np.int64)
        gbs_m = np.empty((len(uav_m), count, 3))
        squares = np.empty(count)
        steps = _candidate_steps(count)
        _fill_nearest(uav_m, steps, self.cell_radius_m, self._gbs_height_m, squares, cells, gbs_m)
        return cells, gbs_m

    def place_users(self, keys: np.ndarray, cells: np.ndarray, gbs_m: np.ndarray) -> np.ndarray:
        users_m = np.empty((*cells.shape, 2))
        _fill_users(keys, cells, gbs_m, self.cell_radius_m, self._user_gap_m, users_m)
        return users_m

    def neighbours(self, cells: np.ndarray, gbs_m: np.ndarray) -> np.ndarray:
        return ground_distances(gbs_m) < 2 * self.cell_radius_m  # the rings lie at 1.73 and 3 radii


@cache
def _candidate_steps(count: int) -> np.ndarray:
    """(C, 2) steps from a point's home cell to every cell that can be among the `count` nearest to the point.

    If `count` GBSs lie within R of the home GBS, they lie within R + _HOME_RADII of the point. So whatever is
    nearer to the point lies within R + 2 _HOME_RADII of the home GBS.
    """
    most_steps = math.isqrt(count) + 4  # ample: that disc spans about 0.6 sqrt(count) + 1.6 each way
    span = np.arange(-most_steps, most_steps + 1)
    column, row = (axis.ravel() for axis in np.meshgrid(span, span))
    radii = np.sqrt(3 * (column**2 + column * row + row**2))
    nearest_first = np.argsort(radii, kind="stable")
    limit = radii[nearest_first[count - 1]] + 2 * _HOME_RADII
    kept = nearest_first[radii[nearest_first] <= limit]
    return np.stack([column[kept], row[kept]], axis=1).astype(np.int64)


@kernel
def _next_point(state: RngState, radius: float) -> tuple[RngState, float, float]:
    """The new state, and the east and north of a point that is uniform in the cell at the origin."""
    state, u = next_uniform(state)
    state, v = next_uniform(state)
    # The cell is three rhombi. The whole part of 3u picks one, and the rest is again uniform on [0, 1).
    rhombus = min(int(3 * u), 2)
    u = 3 * u - rhombus
    east = u * _RHOMBUS_SIDES[rhombus, EAST] + v * _RHOMBUS_SIDES[rhombus + 1, EAST]
    north = u * _RHOMBUS_SIDES[rhombus, NORTH] + v * _RHOMBUS_SIDES[rhombus + 1, NORTH]
    return state, radius * east, radius * north


@kernel
def _centre(column: int, row: int, radius: float) -> tuple[float, float]:
    """The east and north of a cell's GBS."""
    return _COLUMN_SPACING * radius * (column + row / 2), _ROW_SPACING * radius * row


@entry_kernel
def _fill_points(keys: np.ndarray, radius: float, height: float, points: np.ndarray) -> None:
    for b in range(len(keys)):
        _, east, north = _next_point(seeded(keys[b], POSITION, 0), radius)
        points[b, EAST] = east
        points[b, NORTH] = north
        points[b, UP] = height


@entry_kernel
def _fill_nearest(
    uav: np.ndarray,
    steps: np.ndarray,
    radius: float,
    height: float,
    squares: np.ndarray,
    cells: np.ndarray,
    gbs: np.ndarray,
) -> None:
    """Fill `cells` (B, C) and `gbs` (B, C, 3). `squares` (C,) is room for `keep_nearest`."""
    for b in range(len(uav)):
        home_row = round(uav[b, NORTH] / (_ROW_SPACING * radius))
        home_column = round(uav[b, EAST] / (_COLUMN_SPACING * radius) - home_row / 2)

        # Keep the nearest of the cells around that one.
        nearest = cells[b]
        for n in range(len(squares)):
            squares[n] = np.inf
            nearest[n] = 0
        for c in range(len(steps)):
            column = home_column + steps[c, _COLUMN_STEP]
            row = home_row + steps[c, _ROW_STEP]
            east, north = _centre(column, row, radius)
            square = rounded_square(east - uav[b, EAST], north - uav[b, NORTH])
            if square <= squares[-1]:
                keep_nearest(squares, nearest, square, row * _ROW_STRIDE + column)

        # Turn their names back into positions.
        for n in range(len(squares)):
            row = (nearest[n] + _ROW_STRIDE // 2) // _ROW_STRIDE  # rounded, since a column may be negative
            column = nearest[n] - row * _ROW_STRIDE
            gbs[b, n, EAST], gbs[b, n, NORTH] = _centre(column, row, radius)
            gbs[b, n, UP] = height


@entry_kernel
def _fill_users(
    keys: np.ndarray, cells: np.ndarray, gbs: np.ndarray, radius: float, gap: float, users: np.ndarray
) -> None:
    for b in range(cells.shape[0]):
        for n in range(cells.shape[1]):
            state = seeded(keys[b], USERS, cells[b, n])
            state, east, north = _next_point(state, radius)
            while east * east + north * north < gap * gap:
                state, east, north = _next_point(state, radius)
            users[b, n, EAST] = gbs[b, n, EAST] + east
            users[b, n, NORTH] = gbs[b, n, NORTH] + north
