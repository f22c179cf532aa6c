"""An endless grid of hexagonal cells, with a GBS at the origin and its neighbours due east and west."""

import math
from functools import cache

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.scenarios.layout import distance_rank, ground_distances, keep_nearest
from noma_gym.scenarios.random import POSITION, USERS, State, next_uniform, seeded

_ROOT_3 = math.sqrt(3)
_ROW_STRIDE = 2**32  # cell = row * stride + column
_CORNERS = np.array([[0, 1], [-_ROOT_3 / 2, -0.5], [_ROOT_3 / 2, -0.5], [0, 1]])  # every second one


class HexagonalGrid:
    """A `Layout`. The radius runs from a GBS to a corner of its cell."""

    projection = None

    def __init__(self, n_gbs: int, cell_radius_m: float, gbs_height_m: float, user_gap_m: float) -> None:
        if user_gap_m > cell_radius_m * _ROOT_3 / 2:
            raise ValueError(
                f"user_min_distance_m must be at most {cell_radius_m * _ROOT_3 / 2:g} to fit in a cell with "
                f"cell_radius_m = {cell_radius_m:g}, got {user_gap_m:g}"
            )
        self.cell_radius_m = cell_radius_m
        self._n_gbs, self._gbs_height_m, self._user_gap_m = n_gbs, gbs_height_m, user_gap_m

    def draw_points(self, keys: np.ndarray, height_m: float) -> np.ndarray:
        points = np.empty((len(keys), 3))
        _fill_points(keys, self.cell_radius_m, height_m, points)  # all cells are alike, so one will do
        return points

    def nearest(self, uav_m: np.ndarray, count: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        size, n_gbs = len(uav_m), count or self._n_gbs
        cells, gbs_m = np.empty((size, n_gbs), np.int64), np.empty((size, n_gbs, 3))
        _fill_nearest(
            uav_m,
            _candidate_steps(n_gbs),
            self.cell_radius_m,
            self._gbs_height_m,
            np.empty(n_gbs),
            cells,
            gbs_m,
        )
        return cells, gbs_m

    def place_users(self, keys: np.ndarray, cells: np.ndarray, gbs_m: np.ndarray) -> np.ndarray:
        users_m = np.empty((*cells.shape, 2))
        _fill_users(keys, cells, gbs_m, self.cell_radius_m, self._user_gap_m, users_m)
        return users_m

    def neighbours(self, cells: np.ndarray, gbs_m: np.ndarray) -> np.ndarray:
        return ground_distances(gbs_m) < 2 * self.cell_radius_m  # the rings lie at 1.73 and 3 radii


@cache
def _candidate_steps(n_gbs: int) -> np.ndarray:
    """(C, 2) steps in (column, row) from a cell to all that can be among the N nearest to a point by it."""
    span = np.arange(-math.isqrt(n_gbs) - 4, math.isqrt(n_gbs) + 5)
    column, row = (axis.ravel() for axis in np.meshgrid(span, span))
    radii = np.sqrt(3 * (column**2 + column * row + row**2))
    order = np.argsort(radii, kind="stable")
    # Rounding to a row and then a column leaves the point within 1.15 radii of the GBS.
    order = order[radii[order] <= radii[order[n_gbs - 1]] + 2 * 1.15]
    return np.stack([column[order], row[order]], axis=1).astype(np.int64)


@kernel
def _next_point(state: State, radius: float) -> tuple[State, float, float]:
    """Uniform in the cell at the origin, which is three rhombi."""
    state, u = next_uniform(state)
    state, v = next_uniform(state)
    rhombus = min(int(3 * u), 2)
    u = 3 * u - rhombus
    east = u * _CORNERS[rhombus, 0] + v * _CORNERS[rhombus + 1, 0]
    north = u * _CORNERS[rhombus, 1] + v * _CORNERS[rhombus + 1, 1]
    return state, radius * east, radius * north


@kernel
def _centre(column: int, row: int, radius: float) -> tuple[float, float]:
    return _ROOT_3 * radius * (column + row / 2), 1.5 * radius * row


@entry_kernel
def _fill_points(keys: np.ndarray, radius: float, height: float, points: np.ndarray) -> None:
    for b in range(len(keys)):
        _, points[b, 0], points[b, 1] = _next_point(seeded(keys[b], POSITION, 0), radius)
        points[b, 2] = height


@entry_kernel
def _fill_nearest(
    uav: np.ndarray,
    steps: np.ndarray,
    radius: float,
    height: float,
    ranks: np.ndarray,
    cells: np.ndarray,
    gbs: np.ndarray,
) -> None:
    for b in range(len(uav)):
        home_row = round(uav[b, 1] / (1.5 * radius))
        home_column = round(uav[b, 0] / (_ROOT_3 * radius) - home_row / 2)
        chosen = cells[b]
        for n in range(len(ranks)):
            ranks[n], chosen[n] = np.inf, 0
        for c in range(len(steps)):
            column, row = home_column + steps[c, 0], home_row + steps[c, 1]
            east, north = _centre(column, row, radius)
            rank = distance_rank(east - uav[b, 0], north - uav[b, 1])
            if rank <= ranks[-1]:
                keep_nearest(ranks, chosen, rank, row * _ROW_STRIDE + column)
        for n in range(len(ranks)):
            row = (chosen[n] + _ROW_STRIDE // 2) // _ROW_STRIDE
            gbs[b, n, 0], gbs[b, n, 1] = _centre(chosen[n] - row * _ROW_STRIDE, row, radius)
            gbs[b, n, 2] = height


@entry_kernel
def _fill_users(
    keys: np.ndarray, cells: np.ndarray, gbs: np.ndarray, radius: float, gap: float, users: np.ndarray
) -> None:
    for b in range(cells.shape[0]):
        for n in range(cells.shape[1]):
            state, east, north = _next_point(seeded(keys[b], USERS, cells[b, n]), radius)
            while east * east + north * north < gap * gap:
                state, east, north = _next_point(state, radius)
            users[b, n, 0], users[b, n, 1] = gbs[b, n, 0] + east, gbs[b, n, 1] + north
