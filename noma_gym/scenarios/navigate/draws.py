"""A mission scenario turns keys into missions: the cells at every place, and the mean gains of their links.

A mission keeps those large-scale facts in tables, since a place is visited again and again. The small-scale
fading is drawn when a place is met in a slot.
"""

import math
from functools import partial

import numpy as np

from noma_gym.scenarios import random, shadow_fields
from noma_gym.scenarios.layout import EAST_AND_NORTH
from noma_gym.scenarios.navigate.config import NavigateConfig
from noma_gym.scenarios.navigate.mission import CELL, TILE_OFFSETS, TILES, Mission, mean_strengths
from noma_gym.scenarios.navigate.setting import MissionSetting
from noma_gym.scenarios.occupancy import draw_each_occupied
from noma_gym.scenarios.propagation import Variates
from noma_gym.scenarios.scenario import Scenario

_HEARD_CELLS = 19  # a GBS hears the users of its own cell and of two rings
_OWN_CELL = 0  # the nearest of those
_TILE_STRIDE = 2**32  # a tile's name is its column times this, plus its row

_COPIES = 2  # of each mission in memory, while new ones replace the old
_PLACE_BYTES = 200  # its position and its moves
_LINK_BYTES = 24  # two gains and a cell's index
_INDEX_BYTES = 8
_INSTANCE_BYTES = 64  # for each pair of GBSs, or of a GBS and an antenna
_CANDIDATE_BYTES = 200  # for each pair of a place and a candidate cell, while a mission is drawn


class MissionScenario(MissionSetting):
    """A distribution of missions."""

    def __init__(self, scenario: Scenario, config: NavigateConfig) -> None:
        super().__init__(scenario, config)
        self._n_served = scenario.n_gbs + scenario.config.outer_gbs  # W, the cells of each place
        self._n_candidates = max(self._n_served, self.n_seen)
        if self.network.takes_strongest:
            self._n_candidates = max(self._n_candidates, self.network.n_candidates)
        self.check_memory(1)

    def check_memory(self, n_missions: int) -> None:
        """Raise if so many missions are too large to hold at once."""
        n_places = len(self.lattice.steps)
        n_gbs = self.scenario.n_gbs
        per_place = _LINK_BYTES * self._n_served + _INDEX_BYTES * self.n_seen + _PLACE_BYTES
        per_mission = n_places * per_place + _INSTANCE_BYTES * n_gbs * max(n_gbs, self.scenario.n_antennas)
        self._check_bytes(
            _COPIES * n_missions * per_mission + n_places * self._n_candidates * _CANDIDATE_BYTES,
            episodes=f"{n_missions} mission(s) of {n_places} places",
            advice="use fewer environments or GBSs, or raise step_m",
        )

    def draw(self, key: int, rounded: bool = False) -> Mission:
        """The mission that `key` names. `rounded` is for suites."""
        network = self.network
        options = self.scenario.config
        uav_key, user_key, fading_key = network.part_keys(np.array([key], np.uint64))
        course = self.airspace.course(uav_key)
        uav_m = np.column_stack([course.points_m, np.full(len(course.points_m), options.uav_height_m)])
        # The array keeps one heading, or a draw would depend on the move that led to it.
        heading_rad = course.bearing_rad
        if options.uav_heading_deg is not None:
            heading_rad = math.radians(options.uav_heading_deg)

        link_variates = partial(self._link_variates, fading_key, uav_m)
        nearest, nearest_m = network.layout.nearest(uav_m, self._n_candidates)
        ranked, ranked_m = network.chosen_first(uav_m, nearest, nearest_m, link_variates)
        served = ranked[:, : self._n_served].copy()
        served_m = ranked_m[:, : self._n_served].copy()
        gains = np.stack(network.mean_gains(uav_m, served, served_m, link_variates), axis=1)

        # One table holds each cell that any place serves or sees.
        names, gbs_m, indices = _distinct(
            np.hstack([served, nearest[:, : self.n_seen]]), np.hstack([served_m, nearest_m[:, : self.n_seen]])
        )
        cells = self._cells(user_key, names, gbs_m)
        served_indices = indices[:, : self._n_served].copy()
        return Mission(
            source=self,
            course=course,
            fading_key=fading_key.item(),
            uav_m=uav_m,
            heading_rad=heading_rad,
            cells=cells,
            served=served_indices,
            gains=gains,
            seen=indices[:, self._n_served :].copy(),
            strengths=mean_strengths(network, cells.take(served_indices), gains),
            rounded=rounded,
        )

    def _cells(self, key: np.ndarray, names: np.ndarray, gbs_m: np.ndarray) -> np.ndarray:
        """(C,) CELL for the cells (C,) at (C, 3). Each hears the cells nearest to itself, not to the UAV."""
        layout = self.network.layout
        around, around_m, heard = _distinct(*layout.nearest(gbs_m, _HEARD_CELLS))
        (every_user_m,) = layout.place_users(key, around[None], around_m[None])
        (every_occupied,) = draw_each_occupied(key, around[None], self.scenario.config.occupied_share)
        users_m = every_user_m[heard]
        occupied = every_occupied[heard]
        noise, user_power = self.network.uplink(gbs_m[:, None].copy(), users_m, occupied)

        cells = np.zeros(len(names), CELL)
        cells["name"] = names
        cells["gbs_m"] = gbs_m
        cells["user_m"] = users_m[:, _OWN_CELL]
        cells["occupied"] = occupied[:, _OWN_CELL]
        cells["noise"] = noise[:, _OWN_CELL]
        cells["user_power"] = user_power[:, _OWN_CELL]
        return cells

    def _link_variates(self, key: np.ndarray, uav_m: np.ndarray, names: np.ndarray) -> Variates:
        """(P, C) LoS uniforms and shadowing normals. By default each is constant over a square tile."""
        if self.correlation_distances_m is not None:
            keys = np.repeat(key, len(names))
            return shadow_fields.link_variates(keys, names, uav_m[:, None], self.correlation_distances_m)
        # Each cell's tiles start at their own point, or all links would change at the same lines.
        offsets = random.uniforms(key, TILE_OFFSETS, names.reshape(1, -1), 2).reshape(*names.shape, 2)
        in_tiles = np.floor(uav_m[:, None, EAST_AND_NORTH] / self.config.shadowing_span_m + offsets).astype(
            np.int64
        )
        column, row = np.moveaxis(in_tiles, -1, 0)
        tiles = (column * _TILE_STRIDE + row).reshape(-1, 1)
        (link_keys,) = random.subkeys(key, TILES, names.reshape(1, -1))
        return (
            random.uniforms(link_keys, random.LINE_OF_SIGHT, tiles, 1).reshape(names.shape),
            random.normals(link_keys, random.SHADOWING, tiles, 1).reshape(names.shape),
        )


def _distinct(names: np.ndarray, gbs_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (C,) different cells of `names` (A, B), their (C, 3) GBSs, and (A, B) indices into those."""
    in_order = np.sort(names, axis=None)
    distinct = in_order[np.append(True, in_order[1:] != in_order[:-1])]
    indices = distinct.searchsorted(names)
    distinct_m = np.empty((len(distinct), 3))
    distinct_m[indices] = gbs_m
    return distinct, distinct_m, indices
