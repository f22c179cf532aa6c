"""A flight scenario turns keys into whole flights, with the physics of a single draw."""

import logging
import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

from noma_gym.envs.flight import processes
from noma_gym.envs.flight.config import FlightConfig
from noma_gym.envs.flight.following import Following, with_labels_for_any_occupancy
from noma_gym.envs.flight.slots import Flight
from noma_gym.envs.flight.tracks import RandomRoutes, Routes, load_route
from noma_gym.geometry import Geometry
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.options import refuse_unknown
from noma_gym.scenarios.scenario import Scenario, make_scenario
from noma_gym.scenarios.uav_array import Links

MAX_BYTES = 2**32
_COPIES = 3  # while new flights are drawn: those, their temporaries and the old ones
_RANKED_SLOTS = 100  # the most slots over which a GBS's gain is averaged
_CANDIDATE_BYTES = 64


class FlightScenario:
    """A distribution of flights, all of `n_slots` slots. It never changes, so copies share it."""

    def __init__(self, scenario: Scenario, config: FlightConfig) -> None:
        if scenario.network is None:
            raise ValueError("a flight needs positions, so it takes sites but not channels or a generator")
        self.config, self._network = config, scenario.network
        self.scenario = scenario = with_labels_for_any_occupancy(scenario) if config.follow_uav else scenario
        self.n_gbs, self.n_antennas = scenario.n_gbs, scenario.n_antennas
        self.max_streams = scenario.max_streams
        self._routes: Routes = RandomRoutes(self._network, config)
        notes: list[str] = []
        if config.route is not None:
            self._routes, notes = load_route(self._network, config)
        if idle := config.idle_options(scenario.config):
            notes.append(f"These options have no effect on this flight: {', '.join(idle)}.")
        for note in notes:
            logging.getLogger("noma_gym").warning(note)
        self.notes = (*scenario.notes, *notes)
        travel_m = self._routes.travel_m
        self.n_slots = len(travel_m)
        self._travelled_m = travel_m.cumsum() - travel_m
        self.check_memory(1)
        self._following = Following(self._network, config, self._travelled_m) if config.follow_uav else None

    def check_memory(self, n_flights: int) -> None:
        """Raise if so many flights are too large to hold at once."""
        per_gbs = 16 * self.n_antennas + 64 + self.n_gbs * self.scenario.config.cooperation
        per_slot = self.n_gbs * per_gbs * (2 - self.config.perfect_knowledge)
        per_slot += self.scenario.config.outer_gbs * (16 * self.n_antennas + 64)
        others = self._network.n_candidates - self.n_gbs
        needed = _COPIES * n_flights * (self.n_slots * per_slot + others * _CANDIDATE_BYTES)
        if needed > MAX_BYTES:
            raise ValueError(
                f"{n_flights} flight(s) of {self.n_slots} slots would take {needed / 2**30:.1f} GiB, over "
                f"the limit of {MAX_BYTES >> 30} GiB: use fewer slots, environments, GBSs or antennas"
            )

    def draw(self, key: int) -> Flight:
        """The flight that `key` names."""
        return self.draw_joined(np.array([key], np.uint64))

    def draw_joined(self, keys: np.ndarray) -> Flight:
        """The flights of (B,) uint64 keys, end to end: row b * T + t is slot t of flight b."""
        network, config, n_slots = self._network, self.config, self.n_slots
        uav_keys, user_keys, fading_keys = network.part_keys(keys)
        uav_m, heading_rad, moves, cells, sites_m = tracks = self._routes.tracks(uav_keys)
        costs = config.handover_cost_bps_hz, config.user_loss_weight
        if self._following is not None:
            truth, estimates, new_gbs = self._following.draw(keys, tracks)
            return Flight(truth, estimates, _rows(moves), self.max_streams, *costs, new_gbs)
        gains = self._route_gains(fading_keys, uav_m, cells, sites_m) if network.takes_strongest else None
        cells, sites_m, around = network.choose(user_keys, cells, sites_m, gains)
        uav_m, heading_rad, gbs_m = _rows(uav_m), _rows(heading_rad), np.repeat(sites_m, n_slots, axis=0)

        chance = -math.expm1(-config.slot_s / config.user_stay_s) if config.user_stay_s else 1.0
        users_m = _rows(processes.changing_users(network.layout, user_keys, cells, sites_m, n_slots, chance))
        occupied = network.occupied(user_keys, cells)
        backhaul = network.backhaul(cells, sites_m, occupied)
        occupied = np.repeat(occupied, n_slots, axis=0)
        noise, user_power = network.noise(gbs_m, users_m, occupied)
        if around is not None:
            noise += np.repeat(network.background(sites_m, around), n_slots, axis=0)

        channels, mean_gain = self._channels(fading_keys, uav_m, heading_rad, cells, gbs_m)
        truth = InstanceBatch(
            channels,
            noise,
            np.full(len(uav_m), network.power_w),
            occupied,
            None if backhaul is None else np.repeat(backhaul, n_slots, axis=0),
            user_power,
            Geometry(uav_m, heading_rad, gbs_m, users_m, network.array.positions_wavelengths),
        )
        estimates = None if config.perfect_knowledge else self._estimate(truth, mean_gain, keys, cells)
        if around is not None and network.config.outer_gbs:
            outer, outer_m = network.outer_cells(around)
            channels, _ = self._channels(
                fading_keys, uav_m, heading_rad, outer, np.repeat(outer_m, n_slots, 0)
            )
            truth = network.with_outer(truth, around, channels, n_slots)
        return Flight(truth, estimates, _rows(moves), self.max_streams, *costs)

    def _route_gains(
        self, keys: np.ndarray, uav_m: np.ndarray, cells: np.ndarray, gbs_m: np.ndarray
    ) -> np.ndarray:
        """(B, C) the mean gains of the candidates (B, C), averaged along the routes `uav_m` (B, T, 3)."""
        slots = slice(None, None, math.ceil(self.n_slots / _RANKED_SLOTS))
        gains = np.empty(cells.shape)
        for b in range(len(keys)):  # all at once would take many times the memory of the flights
            points_m = uav_m[b, slots].copy()
            variates = self._link_variates(keys[b : b + 1], cells[b : b + 1], self._travelled_m[slots])
            sites_m = np.repeat(gbs_m[b : b + 1], len(points_m), axis=0)
            gains[b] = self._network.candidate_gains(points_m, sites_m, *variates).mean(axis=0)
        return gains

    def _link_variates(
        self, keys: np.ndarray, cells: np.ndarray, travelled_m: np.ndarray
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        """(B * T, C) LoS uniforms and shadowing normals after `travelled_m` (T,), if the model needs them."""
        if not self._network.propagation.random:
            return None, None
        los, shadow = processes.link_variates(keys, cells, travelled_m, self.config.shadowing_span_m)
        return _rows(los), _rows(shadow)

    def _channels(
        self,
        keys: np.ndarray,
        uav_m: np.ndarray,
        heading_rad: np.ndarray,
        cells: np.ndarray,
        gbs_m: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (B * T, C, M) channels and (B * T, C) mean gains to the GBSs of any (B, C) cells."""
        variates = self._link_variates(keys, cells, self._travelled_m)
        los_gain, scattered_gain = self._network.propagation.links(uav_m, gbs_m, *variates)
        links = Links(uav_m, heading_rad, gbs_m, los_gain, scattered_gain)
        channels = self._network.array.channels(links, _rows(self._scattering(keys, cells)))
        return channels, los_gain + scattered_gain

    def _scattering(self, keys: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """(B, T, N, M) CN(0, 1)."""
        if self.config.doppler:
            carrier_ghz = self.scenario.config.carrier_ghz
            return processes.clarke_scattering(keys, cells, self._travelled_m, carrier_ghz, self.n_antennas)
        correlation = np.full(self.n_slots, self.config.scatter_correlation)
        return processes.scattering(keys, cells, correlation, self.n_antennas)

    def _estimate(
        self, truth: InstanceBatch, mean_gain: np.ndarray, keys: np.ndarray, cells: np.ndarray
    ) -> InstanceBatch:
        """What reaches the UAV: each report is measured with error, then delayed. Positions are current."""
        config, channels = self.config, truth.channels
        if config.estimation_error_db is not None:
            errors = _rows(
                processes.slot_normals(keys, processes.ESTIMATION, cells, self.n_slots, self.n_antennas)
            )
            errors *= np.sqrt(mean_gain * 10 ** (config.estimation_error_db / 10))[..., None]
            channels = np.add(channels, errors, out=errors)
        rows = np.arange(len(truth))
        measured = rows - np.minimum(rows % self.n_slots, config.feedback_delay_slots)
        reports = replace(truth, channels=channels, geometry=None).take(measured)
        return replace(reports, geometry=truth.geometry)

    def __deepcopy__(self, memo: dict) -> "FlightScenario":
        return self


def make_flight_scenario(**options: Any) -> FlightScenario:
    """The flight scenario with these fields of `ScenarioConfig` and `FlightConfig`."""
    own = [declared.name for declared in fields(FlightConfig)]
    refuse_unknown(options, own + [declared.name for declared in fields(ScenarioConfig)])
    config = FlightConfig(**{name: value for name, value in options.items() if name in own})
    scenario = make_scenario(**{name: value for name, value in options.items() if name not in own})
    return FlightScenario(scenario, config)


def _rows(array: np.ndarray) -> np.ndarray:
    """(B, T, ...) as (B * T, ...)."""
    return array.reshape(-1, *array.shape[2:])
