"""A flight scenario turns keys into whole flights, and draws those whose N GBSs stay the same throughout."""

import copy
import math
from dataclasses import replace
from functools import partial

import numpy as np

from noma_gym.instance import InstanceBatch
from noma_gym.scenarios import shadow_fields
from noma_gym.scenarios.assembly import assemble, large_scale, measured
from noma_gym.scenarios.flight import processes
from noma_gym.scenarios.flight.config import FlightConfig
from noma_gym.scenarios.flight.following import Following
from noma_gym.scenarios.flight.slots import Flight
from noma_gym.scenarios.flight.tracks import RandomRoutes, Routes, Tracks, load_route
from noma_gym.scenarios.journey import JourneyScenario
from noma_gym.scenarios.layout import UP
from noma_gym.scenarios.network import Cells
from noma_gym.scenarios.occupancy import draw_occupied
from noma_gym.scenarios.propagation import Variates
from noma_gym.scenarios.scenario import Scenario

_RANKED_SLOTS = 100  # the most slots over which a GBS's gain is averaged

_COPIES = 3  # in memory while new flights are drawn: those, their temporaries and the old ones
_CHANNEL_BYTES = 16  # for each antenna
_CELL_BYTES = 64  # positions, noise and occupancy


class FlightScenario(JourneyScenario):
    """A distribution of flights, all of `n_slots` slots."""

    episode_name = "flight"
    config_type = FlightConfig
    config: FlightConfig

    def __init__(self, scenario: Scenario, config: FlightConfig) -> None:
        super().__init__(scenario, config)
        self.n_gbs = scenario.n_gbs
        self.n_antennas = scenario.n_antennas
        if config.follow_uav:
            self._widen_labels()
        if self.max_streams > scenario.max_streams:  # users read a flight's highest label there
            self.scenario = copy.copy(scenario)
            self.scenario.max_streams = self.max_streams

        self._routes: Routes = RandomRoutes(self.network, config)
        notes: list[str] = []
        lowest_m = scenario.config.uav_height_m
        if config.route is not None:
            self._routes, notes = load_route(self.network, config)
            lowest_m = self._routes.track.uav_m[:, UP].min()
        self._announce(notes, lowest_m)

        travel_m = self._routes.travel_m
        self.n_slots = len(travel_m)
        self._travelled_m = travel_m.cumsum() - travel_m  # (T,) when each slot begins
        self.check_memory(1)
        self._wavelength_m = None
        if config.doppler:
            self._wavelength_m = processes.doppler_wavelength_m(scenario.config.carrier_ghz)
        self._following = None
        if config.follow_uav:
            self._following = Following(
                self.network, config, self._travelled_m, self._wavelength_m, self.correlation_distances_m
            )

    @staticmethod
    def _own_uses(config: FlightConfig) -> list[str]:
        return [*JourneyScenario._own_uses(config), *(["carrier_ghz"] if config.doppler else [])]

    def _idle_options(self, lowest_m: float) -> list[str]:
        idle = super()._idle_options(lowest_m)
        has_users = self.scenario.config.occupied_share > 0
        if self.scenario.model.can_leak and has_users:  # they lose something even with perfect knowledge
            return [name for name in idle if name != "user_loss_weight"]
        return idle

    def check_memory(self, n_flights: int) -> None:
        """Raise if so many flights are too large to hold at once."""
        options = self.scenario.config
        per_cell = _CHANNEL_BYTES * self.n_antennas + _CELL_BYTES
        backhaul = self.n_gbs**2 if options.cooperation else 0
        n_views = 1 if self.config.perfect_knowledge else 2  # the truth, and the estimates
        n_outer_views = n_views if self.scenario.model.changes_reward else 1
        per_slot = n_views * (self.n_gbs * per_cell + backhaul) + n_outer_views * options.outer_gbs * per_cell
        per_flight = self.n_slots * per_slot + (self.network.n_candidates - self.n_gbs) * _CELL_BYTES
        self._check_bytes(
            _COPIES * n_flights * per_flight,
            episodes=f"{n_flights} flight(s) of {self.n_slots} slots",
            advice="use fewer slots, environments, GBSs or antennas",
        )

    def draw(self, key: int) -> Flight:
        """The flight that `key` names."""
        return self.draw_joined(np.array([key], np.uint64))

    def draw_joined(self, keys: np.ndarray) -> Flight:
        """The flights of (B,) uint64 keys, end to end: row b * T + t is slot t of flight b."""
        uav_keys, _, _ = self.network.part_keys(keys)
        tracks = self._routes.tracks(uav_keys)
        new_gbs = None
        if self._following is None:
            truth, estimates = self._with_fixed_gbs(keys, tracks)
        else:
            truth, estimates, new_gbs = self._following.draw(keys, tracks)
        return Flight(
            truth=truth,
            estimates=estimates,
            moves=_end_to_end(tracks.moves),
            n_streams=self.max_streams,
            handover_cost_bps_hz=self.config.handover_cost_bps_hz,
            user_loss_weight=self.config.user_loss_weight,
            new_gbs=new_gbs,
        )

    def _with_fixed_gbs(self, keys: np.ndarray, tracks: Tracks) -> tuple[InstanceBatch, InstanceBatch | None]:
        """The `truth` and the `estimates` of B flights, each of which keeps its N GBSs."""
        network = self.network
        _, user_keys, fading_keys = network.part_keys(keys)
        own, others = self._cells(user_keys, fading_keys, tracks)
        link_variates = partial(self._link_variates, fading_keys, self._travelled_m, tracks.uav_m)
        uav_m = _end_to_end(tracks.uav_m)
        heading_rad = _end_to_end(tracks.heading_rad)
        slow = large_scale(network, uav_m, heading_rad, own, others, link_variates, self.n_slots)
        truth = assemble(network, slow, partial(self._scattering, fading_keys), self._wavelength_m)
        if self.config.perfect_knowledge:
            return truth, None
        reports = measured(truth, slow, self.config.estimation_error_db, partial(self._errors, keys))
        return truth, self._delayed(reports)

    def _cells(
        self, user_keys: np.ndarray, fading_keys: np.ndarray, tracks: Tracks
    ) -> tuple[Cells, Cells | None]:
        """Each flight's N cells with their users in every slot, and its other candidates."""
        network = self.network
        names = tracks.names
        gbs_m = tracks.gbs_m
        if network.takes_strongest:
            names, gbs_m = network.strongest_first(names, gbs_m, self._route_gains(fading_keys, tracks))
        names, gbs_m, others = network.split_candidates(user_keys, names, gbs_m)
        users_m = processes.changing_users(
            network.layout, user_keys, names, gbs_m, self.n_slots, _arrival_chance(self.config)
        )
        occupied = draw_occupied(user_keys, names, network.n_occupied)
        return Cells(names=names, gbs_m=gbs_m, users_m=_end_to_end(users_m), occupied=occupied), others

    def _route_gains(self, keys: np.ndarray, tracks: Tracks) -> np.ndarray:
        """(B, C) the mean gains of the candidates, averaged along each route."""
        slots = slice(None, None, math.ceil(self.n_slots / _RANKED_SLOTS))
        gains = np.empty(tracks.names.shape)
        for b in range(len(keys)):  # all at once would take many times the memory of the flights
            flight = slice(b, b + 1)
            uav_m = tracks.uav_m[b, slots].copy()
            gbs_m = np.repeat(tracks.gbs_m[flight], len(uav_m), axis=0)
            link_variates = partial(self._link_variates, keys[flight], self._travelled_m[slots], uav_m[None])
            along_route = self.network.ranking_gains(uav_m, tracks.names[flight], gbs_m, link_variates)
            gains[b] = along_route.mean(axis=0)
        return gains

    def _link_variates(
        self, keys: np.ndarray, travelled_m: np.ndarray, uav_m: np.ndarray, names: np.ndarray
    ) -> Variates:
        """(B * T, C) for cells (B, C), after `travelled_m` (T,) and at `uav_m` (B, T, 3)."""
        if self.correlation_distances_m is not None:
            return shadow_fields.link_variates(keys, names, uav_m, self.correlation_distances_m)
        los, shadow = processes.link_variates(keys, names, travelled_m, self.config.shadowing_span_m)
        return _end_to_end(los), _end_to_end(shadow)

    def _scattering(self, keys: np.ndarray, names: np.ndarray) -> np.ndarray:
        """(B * T, C, M) CN(0, 1) for cells (B, C), correlated from slot to slot."""
        if self.config.doppler:
            carrier_ghz = self.scenario.config.carrier_ghz
            values = processes.clarke_scattering(keys, names, self._travelled_m, carrier_ghz, self.n_antennas)
        else:
            correlation = np.full(self.n_slots, self.config.scatter_correlation)
            values = processes.scattering(keys, names, correlation, self.n_antennas)
        return _end_to_end(values)

    def _errors(self, keys: np.ndarray, names: np.ndarray) -> np.ndarray:
        """(B * T, N, M) CN(0, 1) for cells (B, N), drawn afresh in each slot."""
        errors = processes.slot_normals(keys, processes.ESTIMATION, names, self.n_slots, self.n_antennas)
        return _end_to_end(errors)

    def _delayed(self, reports: InstanceBatch) -> InstanceBatch:
        """What has reached the UAV in each slot: an earlier slot's report, with the present positions."""
        rows = np.arange(len(reports))
        age = np.minimum(rows % self.n_slots, self.config.feedback_delay_slots)
        earlier = replace(reports, geometry=None).take(rows - age)
        return replace(earlier, geometry=reports.geometry)


def _arrival_chance(config: FlightConfig) -> float:
    """The chance that a cell gets a new user in one slot, when stays are exponential."""
    return -math.expm1(-config.slot_s / config.user_stay_s) if config.user_stay_s else 1.0


def _end_to_end(array: np.ndarray) -> np.ndarray:
    """(B, T, ...) as (B * T, ...)."""
    return array.reshape(-1, *array.shape[2:])
