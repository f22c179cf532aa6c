"""GBSs at the positions of a site list."""

from collections.abc import Callable
from typing import Any

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.scenarios.layout import RANKS_PER_SQUARE_M
from noma_gym.scenarios.random import POSITION, USERS, next_uniform, seeded
from noma_gym.scenarios.site_tree import STACK_SIZE, SiteTree, build_tree, find_nearest
from noma_gym.scenarios.voronoi import find_cell, point_in_cell, shares_edge

_SPACING_SAMPLE = 2000


class SiteLayout:
    """A `Layout` whose cells are named by their row in `sites_m`, (S, 3).

    The covered area is all that lies within `cell_radius_m` of a site.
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
        """With `widen`, the radius grows to the median distance between a site and the next."""
        self.sites_m, self.projection = np.array(sites_m, np.float64, order="C"), projection
        self._n_gbs, self._user_gap_m = n_gbs, user_gap_m
        self._tree = tuple(build_tree(self.sites_m[:, :2]))
        self.cell_radius_m = max(radius_m, self._spacing_m()) if widen else radius_m
        self._tiles = _covering_tiles(self.sites_m, self.cell_radius_m)

    def draw_points(self, keys: np.ndarray, height_m: float) -> np.ndarray:
        points = np.empty((len(keys), 3))
        _fill_points(self._tree, keys, self._tiles, self.cell_radius_m, height_m, points)
        return points

    def nearest(self, uav_m: np.ndarray, count: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        cells = self._nearest_rows(uav_m, min(count or self._n_gbs, len(self.sites_m)))
        return cells, self.sites_m.take(cells, axis=0)

    def place_users(self, keys: np.ndarray, cells: np.ndarray, gbs_m: np.ndarray) -> np.ndarray:
        users_m = np.empty((*cells.shape, 2))
        self._over_cells(_fill_users, gbs_m, keys, cells, self._user_gap_m, users_m)
        return users_m

    def neighbours(self, cells: np.ndarray, gbs_m: np.ndarray) -> np.ndarray:
        touching = np.empty((*cells.shape, cells.shape[1]), bool)
        self._over_cells(_fill_neighbours, gbs_m, touching)
        return touching

    def _over_cells(self, fill: Callable[..., bool], gbs_m: np.ndarray, *arguments: Any) -> None:
        capacity = 64  # a cell can have as many corners as there are sites, but hardly ever has ten
        while not fill(self._tree, np.empty((2, capacity, 2)), self.cell_radius_m, gbs_m, *arguments):
            capacity *= 8

    def _nearest_rows(self, points_m: np.ndarray, count: int) -> np.ndarray:
        rows = np.empty((len(points_m), count), np.int64)
        _fill_nearest(self._tree, points_m, rows)
        return rows

    def _spacing_m(self) -> float:
        sample = self.sites_m[:: 1 + len(self.sites_m) // _SPACING_SAMPLE].copy()
        others = self.sites_m[self._nearest_rows(sample, min(2, len(self.sites_m)))[:, -1]]
        return float(np.round(np.median(np.linalg.norm((others - sample)[:, :2], axis=1))))


def _covering_tiles(sites_m: np.ndarray, side_m: float) -> np.ndarray:
    """(T,) the grid squares with a site or next to one, as column + 1j * row. They hold the covered area."""
    tiles = np.unique(np.floor(sites_m[:, 0] / side_m) + 1j * np.floor(sites_m[:, 1] / side_m))
    for step in (1j, 1):
        tiles = np.concatenate([tiles - step, tiles, tiles + step])
        tiles.sort(kind="stable")  # merges the three sorted runs in one pass
        tiles = tiles[np.append(True, tiles[1:] != tiles[:-1])]
    return tiles


@entry_kernel
def _fill_points(
    nodes: tuple, keys: np.ndarray, tiles: np.ndarray, reach: float, height: float, points: np.ndarray
) -> None:
    tree, stack = SiteTree(*nodes), np.empty(STACK_SIZE, np.int64)
    rank, row = np.empty(1), np.empty(1, np.int64)
    for b in range(len(keys)):
        state = seeded(keys[b], POSITION, 0)
        rank[0] = np.inf
        while rank[0] > reach * reach * RANKS_PER_SQUARE_M:  # at least pi / 9 of the tiles is covered
            state, choice = next_uniform(state)
            state, u = next_uniform(state)
            state, v = next_uniform(state)
            tile = tiles[int(choice * len(tiles))]
            points[b, 0], points[b, 1] = (tile.real + u) * reach, (tile.imag + v) * reach
            points[b, 2] = height
            find_nearest(tree, stack, points[b, 0], points[b, 1], rank, row)


@entry_kernel
def _fill_nearest(nodes: tuple, points: np.ndarray, cells: np.ndarray) -> None:
    tree, stack, ranks = SiteTree(*nodes), np.empty(STACK_SIZE, np.int64), np.empty(cells.shape[1])
    for b in range(len(points)):
        find_nearest(tree, stack, points[b, 0], points[b, 1], ranks, cells[b])


@entry_kernel
def _fill_users(
    nodes: tuple,
    corners: np.ndarray,
    reach: float,
    gbs: np.ndarray,
    keys: np.ndarray,
    cells: np.ndarray,
    gap: float,
    users: np.ndarray,
) -> bool:
    tree, stack = SiteTree(*nodes), np.empty(STACK_SIZE, np.int64)
    for b in range(gbs.shape[0]):
        for n in range(gbs.shape[1]):
            count = find_cell(tree, stack, gbs[b, n, 0], gbs[b, n, 1], reach, corners)
            if count < 0:
                return False
            east, north = point_in_cell(seeded(keys[b], USERS, cells[b, n]), corners, count, reach, gap)
            users[b, n, 0], users[b, n, 1] = gbs[b, n, 0] + east, gbs[b, n, 1] + north
    return True


@entry_kernel
def _fill_neighbours(
    nodes: tuple, corners: np.ndarray, reach: float, gbs: np.ndarray, touching: np.ndarray
) -> bool:
    tree, stack = SiteTree(*nodes), np.empty(STACK_SIZE, np.int64)
    for b in range(gbs.shape[0]):
        for n in range(gbs.shape[1]):
            count = find_cell(tree, stack, gbs[b, n, 0], gbs[b, n, 1], reach, corners)
            if count < 0:
                return False
            for other in range(gbs.shape[1]):
                east, north = gbs[b, other, 0] - gbs[b, n, 0], gbs[b, other, 1] - gbs[b, n, 1]
                touching[b, n, other] = shares_edge(corners, count, reach, east, north)
    return True
