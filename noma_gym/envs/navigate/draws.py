"""A mission scenario turns keys into missions, with the physics of a single draw."""

import logging
import math
from dataclasses import fields
from typing import Any

import numpy as np

from noma_gym.envs.navigate.airspace import Airspace
from noma_gym.envs.navigate.config import NavigateConfig
from noma_gym.envs.navigate.energy import propulsion_power_w
from noma_gym.envs.navigate.lattice import MOVES
from noma_gym.envs.navigate.mission import CELL, TILE_OFFSETS, TILES, Mission, mean_strengths
from noma_gym.scenarios import random
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.occupancy import draw_each_occupied
from noma_gym.scenarios.options import refuse_unknown
from noma_gym.scenarios.scenario import Scenario, make_scenario
from noma_gym.scenarios.surroundings import strongest_first

MAX_BYTES = 2**32
FEWEST_SEEN = 16
_SEEN_BEYOND_N = 8  # enough to know the N GBSs of the places on the map
_HEARD_CELLS = 19  # a GBS hears the users of its own cell and of two rings
_PAIR_BYTES = 200  # for each pair of a place and a candidate cell, while a mission is drawn


class MissionScenario:
    """A distribution of missions, all of `n_slots` slots on one `lattice`. It never changes.

    Attributes:
        max_streams: the highest label.
        n_seen: how many of the nearest cells the UAV observes.
        energies_j: (9,) the propulsion energy of each move.
        move_charges: (9,) what the reward charges for that energy, in bit/s/Hz.
    """

    def __init__(self, scenario: Scenario, config: NavigateConfig) -> None:
        if scenario.network is None:
            raise ValueError("a mission needs positions, so it takes sites but not channels or a generator")
        if config.outer_loss_weight and not scenario.config.outer_gbs:
            raise ValueError("outer_loss_weight needs outer_gbs, the number of cells whose loss is charged")
        self.scenario, self.config, self.network = scenario, config, scenario.network
        self.airspace = Airspace(self.network, config)
        self.lattice, self.n_slots = self.airspace.lattice, self.airspace.n_slots
        self.max_streams = scenario.max_streams
        if 0 < scenario.config.occupied_share < 1:  # cells are occupied one by one, so any N may all be idle
            self.max_streams = max(self.max_streams, min(scenario.n_gbs, scenario.n_antennas))
        self.n_seen = max(scenario.n_gbs + _SEEN_BEYOND_N, FEWEST_SEEN)
        self._width = scenario.n_gbs + scenario.config.outer_gbs
        self._n_candidates = max(
            self.network.n_candidates * self.network.takes_strongest, self._width, self.n_seen
        )
        self.energies_j = (
            propulsion_power_w(np.hypot(*MOVES.T) * self.lattice.step_m / config.move_s) * config.move_s
        )
        self.move_charges = config.energy_weight * self.energies_j / 1000
        notes = self.airspace.notes
        if idle := config.idle_options(scenario.config):
            notes = [*notes, f"These options have no effect on this mission: {', '.join(idle)}."]
        for note in notes:
            logging.getLogger("noma_gym").warning(note)
        self.notes = (*scenario.notes, *notes)
        self.check_memory(1)

    def check_memory(self, n_missions: int) -> None:
        """Raise if so many missions are too large to hold at once."""
        n_places, n_gbs = len(self.lattice.steps), self.scenario.n_gbs
        each = n_places * (24 * self._width + 8 * self.n_seen + 200) + 64 * n_gbs * max(
            n_gbs, self.scenario.n_antennas
        )
        needed = 2 * n_missions * each + n_places * self._n_candidates * _PAIR_BYTES
        if needed > MAX_BYTES:
            raise ValueError(
                f"{n_missions} mission(s) of {n_places} places would take {needed / 2**30:.1f} GiB, over the "
                f"limit of {MAX_BYTES >> 30} GiB: use fewer environments or GBSs, or raise step_m"
            )

    def draw(self, key: int, rounded: bool = False) -> Mission:
        """The mission that `key` names. `rounded` is for suites."""
        network, options = self.network, self.scenario.config
        uav_key, user_key, fading_key = network.part_keys(np.array([key], np.uint64))
        course = self.airspace.course(uav_key)
        uav_m = np.column_stack([course.points_m, np.full(len(course.points_m), options.uav_height_m)])
        names, gbs_m = network.layout.nearest(uav_m, self._n_candidates)
        seen = names[:, : self.n_seen], gbs_m[:, : self.n_seen]
        if network.takes_strongest:
            gains = network.candidate_gains(uav_m, gbs_m, *self._link_variates(fading_key, uav_m, names))
            names, gbs_m = strongest_first(names, gbs_m, gains, network.n_gbs)
        names, gbs_m = names[:, : self._width].copy(), gbs_m[:, : self._width].copy()
        gains = np.stack(
            network.propagation.links(uav_m, gbs_m, *self._link_variates(fading_key, uav_m, names)), 1
        )
        known, known_m, indices = _distinct(np.hstack([names, seen[0]]), np.hstack([gbs_m, seen[1]]))
        cells, served = self._cells(user_key, known, known_m), indices[:, : self._width].copy()
        # The array keeps one heading, or a draw would depend on the move that led to it.
        heading = (
            course.bearing_rad if options.uav_heading_deg is None else math.radians(options.uav_heading_deg)
        )
        strengths = mean_strengths(network, cells.take(served), gains)
        nearest = indices[:, self._width :].copy()
        return Mission(
            self,
            course,
            int(fading_key[0]),
            uav_m,
            heading,
            cells,
            served,
            gains,
            nearest,
            strengths,
            rounded,
        )

    def _cells(self, key: np.ndarray, names: np.ndarray, gbs_m: np.ndarray) -> np.ndarray:
        """(C,) CELL for the cells (C,) at (C, 3). Each hears the cells nearest to itself, not to the UAV."""
        layout = self.network.layout
        around, around_m, heard = _distinct(*layout.nearest(gbs_m, _HEARD_CELLS))
        users_m = layout.place_users(key, around[None], around_m[None])[0][heard]
        occupied = draw_each_occupied(key, around[None], self.scenario.config.occupied_share)[0][heard]
        noise, user_power = self.network.noise(gbs_m[:, None].copy(), users_m, occupied)
        cells = np.zeros(len(names), CELL)
        cells["name"], cells["gbs_m"], cells["user_m"] = names, gbs_m, users_m[:, 0]
        cells["noise"], cells["user_power"], cells["occupied"] = noise[:, 0], user_power[:, 0], occupied[:, 0]
        return cells

    def _link_variates(
        self, key: np.ndarray, uav_m: np.ndarray, names: np.ndarray
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        """(P, C) LoS uniforms and shadowing normals, each constant over a square tile of the ground."""
        if not self.network.propagation.random:
            return None, None
        # Each cell's tiles start at their own point, or all links would change at the same lines.
        offsets = random.uniforms(key, TILE_OFFSETS, names.reshape(1, -1), 2).reshape(*names.shape, 2)
        column, row = np.floor(uav_m[:, None, :2] / self.config.shadowing_span_m + offsets).astype(np.int64).T
        tiles = (column.T * 2**32 + row.T).reshape(-1, 1)
        link_keys = random.subkeys(key, TILES, names.reshape(1, -1))[0]
        return (
            random.uniforms(link_keys, random.LINE_OF_SIGHT, tiles, 1).reshape(names.shape),
            random.normals(link_keys, random.SHADOWING, tiles, 1).reshape(names.shape),
        )

    def __deepcopy__(self, memo: dict) -> "MissionScenario":
        return self


def _distinct(names: np.ndarray, gbs_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (C,) different cells of `names` (A, B), their (C, 3) GBSs, and (A, B) indices into those."""
    distinct = np.sort(names, axis=None)
    distinct = distinct[np.append(True, distinct[1:] != distinct[:-1])]
    indices, distinct_m = distinct.searchsorted(names), np.empty((len(distinct), 3))
    distinct_m[indices] = gbs_m
    return distinct, distinct_m, indices


def make_mission_scenario(**options: Any) -> MissionScenario:
    """The mission scenario with these fields of `ScenarioConfig` and `NavigateConfig`."""
    own = [declared.name for declared in fields(NavigateConfig)]
    refuse_unknown(options, own + [declared.name for declared in fields(ScenarioConfig)])
    config = NavigateConfig(**{name: options.pop(name) for name in own if name in options})
    return MissionScenario(make_scenario(**options), config)
