"""GBSs at the positions of a site list."""

from collections.abc import Callable
from typing import Any

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.scenarios.layout import EAST, EAST_AND_NORTH, NORTH, STEPS_PER_SQUARE_M, UP
from noma_gym.scenarios.random import POSITION, USERS, next_uniform, seeded
from noma_gym.scenarios.site_tree import STACK_SIZE, SiteTree, build_tree, find_nearest
from noma_gym.scenarios.voronoi import TOO_MANY_CORNERS, find_cell, point_in_cell, shares_edge

_SPACING_SAMPLE = 2000  # the most sites over which the median spacing is taken
_FIRST_CAPACITY = 64  # a cell can have as many corners as there are sites, but hardly ever has ten
_CAPACITY_GROWTH = 8  # steep, since each try starts the batch again


class SiteLayout:
    """A `Layout` whose cells are named by their row in `sites_m`.

    The covered area is all that lies within `cell_radius_m` of a site.

    Args:
        sites_m: (S, 3) east, north and up.
        n_gbs: How many sites `nearest` gives by default.
        user_gap_m: The least distance from a user to its site, in a cell that is large enough.
        radius_m: How far a cell reaches.
        widen: Whether that radius grows to the median distance between a site and the next.
        projection: The map projection of a list in degrees, or None.
    """

    def __init__(
        self,
        sites_m: np.ndarray,
        n_gbs: int,
        user_gap_m: float,
        radius_m: float,
        widen: bool,
        projection: Any,
    ) -> None:
        self.sites_m = np.array(sites_m, np.float64, order="C")
        self.projection = projection
        self._n_gbs = n_gbs
        self._user_gap_m = user_gap_m
        self._tree = tuple(build_tree(self.sites_m[:, EAST_AND_NORTH]))
        self.cell_radius_m = max(radius_m, self._median_spacing_m()) if widen else radius_m
        self._tiles = _covering_tiles(self.sites_m, self.cell_radius_m)

    def draw_points(self, keys: np.ndarray, height_m: float) -> np.ndarray:
        points = np.empty((len(keys), 3))
        _fill_points(self._tree, keys, self._tiles, self.cell_radius_m, height_m, points)
        return points

    def nearest(self, uav_m: np.ndarray, count: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        cells = self._nearest_rows(uav_m, count or self._n_gbs)
        return cells, self.sites_m.take(cells, axis=0)

    def place_users(self, keys: np.ndarray, cells: np.ndarray, gbs_m: np.ndarray) -> np.ndarray:
        users_m = np.empty((*cells.shape, 2))
        self._run_on_cells(_fill_users, gbs_m, keys, cells, self._user_gap_m, users_m)
        return users_m

    def neighbours(self, cells: np.ndarray, gbs_m: np.ndarray) -> np.ndarray:
        n_draws, n_gbs = cells.shape
        touching = np.empty((n_draws, n_gbs, n_gbs), bool)
        self._run_on_cells(_fill_neighbours, gbs_m, touching)
        return touching

    def _run_on_cells(self, fill: Callable[..., bool], gbs_m: np.ndarray, *arguments: Any) -> None:
        """Run a kernel that works out the cells of `gbs_m`, with more room for corners until all fit."""
        capacity = _FIRST_CAPACITY
        while True:
            corners = np.empty((capacity, 2))
            spare = np.empty((capacity, 2))
            all_fit = fill(self._tree, corners, spare, self.cell_radius_m, gbs_m, *arguments)
            if all_fit:
                return
            capacity *= _CAPACITY_GROWTH

    def _nearest_rows(self, points_m: np.ndarray, count: int) -> np.ndarray:
        """The rows of the `count` sites nearest to each point, or of all the sites of a shorter list."""
        rows = np.empty((len(points_m), min(count, len(self.sites_m))), np.int64)
        _fill_nearest(self._tree, points_m, rows)
        return rows

    def _median_spacing_m(self) -> float:
        """The median distance from a site to the next, in whole metres."""
        stride = 1 + len(self.sites_m) // _SPACING_SAMPLE
        sample_m = self.sites_m[::stride].copy()
        next_rows = self._nearest_rows(sample_m, 2)[:, -1]  # the nearest of all is the site itself
        offsets_m = self.sites_m[next_rows] - sample_m
        return float(np.round(np.median(np.linalg.norm(offsets_m[:, EAST_AND_NORTH], axis=1))))


def _covering_tiles(sites_m: np.ndarray, side_m: float) -> np.ndarray:
    """(T,) the grid squares with a site or next to one, as column + 1j * row. They hold the covered area."""
    columns = np.floor(sites_m[:, EAST] / side_m)
    rows = np.floor(sites_m[:, NORTH] / side_m)
    tiles = np.unique(columns + 1j * rows)
    for step in (1j, 1):  # spread by a row each way, and then by a column
        tiles = np.concatenate([tiles - step, tiles, tiles + step])
        tiles.sort(kind="stable")  # merges the three sorted runs in one pass
        is_new = np.append(True, tiles[1:] != tiles[:-1])
        tiles = tiles[is_new]
    return tiles


@entry_kernel
def _fill_points(
    fields: tuple, keys: np.ndarray, tiles: np.ndarray, reach: float, height: float, points: np.ndarray
) -> None:
    """Draw points in the tiles until one is within reach of a site. At least pi / 9 of their area is."""
    tree = SiteTree(*fields)
    stack = np.empty(STACK_SIZE, np.int64)
    squares = np.empty(1)  # the search keeps only the nearest site
    rows = np.empty(1, np.int64)
    reach_square = reach * reach * STEPS_PER_SQUARE_M
    for b in range(len(keys)):
        state = seeded(keys[b], POSITION, 0)
        is_astray = True
        while is_astray:
            state, choice = next_uniform(state)
            state, u = next_uniform(state)
            state, v = next_uniform(state)
            tile = tiles[int(choice * len(tiles))]
            points[b, EAST] = (tile.real + u) * reach
            points[b, NORTH] = (tile.imag + v) * reach
            points[b, UP] = height
            find_nearest(tree, stack, points[b, EAST], points[b, NORTH], squares, rows)
            is_astray = squares[0] > reach_square


@entry_kernel
def _fill_nearest(fields: tuple, points: np.ndarray, cells: np.ndarray) -> None:
    tree = SiteTree(*fields)
    stack = np.empty(STACK_SIZE, np.int64)
    squares = np.empty(cells.shape[1])
    for b in range(len(points)):
        find_nearest(tree, stack, points[b, EAST], points[b, NORTH], squares, cells[b])


@entry_kernel
def _fill_users(
    fields: tuple,
    corners: np.ndarray,
    spare: np.ndarray,
    reach: float,
    gbs: np.ndarray,
    keys: np.ndarray,
    cells: np.ndarray,
    gap: float,
    users: np.ndarray,
) -> bool:
    """Returns whether every cell fitted in `corners`."""
    tree = SiteTree(*fields)
    stack = np.empty(STACK_SIZE, np.int64)
    swept = np.empty(len(corners))
    for b in range(gbs.shape[0]):
        for n in range(gbs.shape[1]):
            n_corners = find_cell(tree, stack, gbs[b, n, EAST], gbs[b, n, NORTH], reach, corners, spare)
            if n_corners == TOO_MANY_CORNERS:
                return False
            state = seeded(keys[b], USERS, cells[b, n])
            east, north = point_in_cell(state, corners, n_corners, reach, gap, swept)
            users[b, n, EAST] = gbs[b, n, EAST] + east
            users[b, n, NORTH] = gbs[b, n, NORTH] + north
    return True


@entry_kernel
def _fill_neighbours(
    fields: tuple, corners: np.ndarray, spare: np.ndarray, reach: float, gbs: np.ndarray, touching: np.ndarray
) -> bool:
    """Returns whether every cell fitted in `corners`."""
    tree = SiteTree(*fields)
    stack = np.empty(STACK_SIZE, np.int64)
    for b in range(gbs.shape[0]):
        for n in range(gbs.shape[1]):
            n_corners = find_cell(tree, stack, gbs[b, n, EAST], gbs[b, n, NORTH], reach, corners, spare)
            if n_corners == TOO_MANY_CORNERS:
                return False
            for other in range(gbs.shape[1]):
                east = gbs[b, other, EAST] - gbs[b, n, EAST]
                north = gbs[b, other, NORTH] - gbs[b, n, NORTH]
                touching[b, n, other] = shares_edge(corners, n_corners, reach, east, north)
    return True
