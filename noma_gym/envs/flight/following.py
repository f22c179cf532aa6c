"""Flights with `follow_uav`: in every slot, the N GBSs are those that a single draw would take there."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noma_gym.envs.core.game import overwritten
from noma_gym.envs.flight import cell_processes, processes
from noma_gym.envs.flight.config import FlightConfig
from noma_gym.envs.flight.tracks import Tracks
from noma_gym.geometry import Geometry
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.network import Network
from noma_gym.scenarios.occupancy import draw_each_occupied
from noma_gym.scenarios.scenario import Scenario
from noma_gym.scenarios.surroundings import Surroundings, strongest_first
from noma_gym.scenarios.uav_array import Links

MAX_RANKED = 2**25  # slots x candidate GBSs in a flight, which bounds the time of a reset
_VALUES_AT_ONCE = 2**17  # bounds the memory of the temporaries


class _Moments(NamedTuple):
    """R slots, of one flight or of several."""

    keys: np.ndarray  # (R,) the flight's own, which set its estimation errors
    user_keys: np.ndarray  # (R,)
    fading_keys: np.ndarray  # (R,)
    slots: np.ndarray  # (R,) counted from the flight's start
    uav_m: np.ndarray  # (R, 3)
    heading_rad: np.ndarray  # (R,)

    def take(self, rows: np.ndarray) -> "_Moments":
        return _Moments(*(part[rows] for part in self))


class _Cells(NamedTuple):
    """C cells in each of R slots: the N by index, then the outer cells, then the other candidates."""

    names: np.ndarray  # (R, C)
    gbs_m: np.ndarray  # (R, C, 3)

    def first(self, count: int) -> "_Cells":
        return _Cells(self.names[:, :count].copy(), self.gbs_m[:, :count].copy())


class Following:
    """Draws the slots of flights whose slots start after `travelled_m` (T,) of travel."""

    def __init__(self, network: Network, config: FlightConfig, travelled_m: np.ndarray) -> None:
        self._network, self._config, self._travelled_m = network, config, travelled_m
        if len(travelled_m) * network.n_candidates > MAX_RANKED:
            raise ValueError(
                f"follow_uav ranks {network.n_candidates} GBSs in every slot, so a flight takes at most "
                f"{MAX_RANKED // network.n_candidates:,} slots, not {len(travelled_m):,}: "
                "use fewer, longer slots"
            )

    def draw(
        self, keys: np.ndarray, tracks: Tracks
    ) -> tuple[InstanceBatch, InstanceBatch | None, np.ndarray]:
        """The `truth`, `estimates` and `new_gbs` of the flights of (B,) keys, end to end in B * T rows."""
        network, n_gbs, n_slots = self._network, self._network.n_gbs, len(self._travelled_m)
        _, user_keys, fading_keys = network.part_keys(keys)
        every = _Moments(
            np.repeat(keys, n_slots),
            np.repeat(user_keys, n_slots),
            np.repeat(fading_keys, n_slots),
            np.tile(np.arange(n_slots), len(keys)),
            tracks.uav_m.reshape(-1, 3),
            tracks.heading_rad.ravel(),
        )
        n_rows = len(every.slots)
        measured = np.arange(n_rows) - np.minimum(every.slots, self._config.feedback_delay_slots)
        width = network.n_candidates + (n_gbs + network.config.outer_gbs) * network.n_antennas
        seated, whole = np.zeros((n_rows, n_gbs), np.int64), list[InstanceBatch]()
        for rows in np.array_split(
            np.arange(n_rows), min(math.ceil(n_rows * width / _VALUES_AT_ONCE), n_rows)
        ):
            now = every.take(rows)
            cells = self._ranked(now)
            order = _seats(cells.names[:, :n_gbs], now.slots == 0, seated[rows[0] - 1])
            for array in cells:
                array[:, :n_gbs] = array[np.arange(len(rows))[:, None], order]
            seated[rows] = cells.names[:, :n_gbs]
            parts = [self._truth(now, cells)]
            if not self._config.perfect_knowledge:
                parts.append(self._reports(every.take(measured[rows]), cells))
            whole = whole or [part.take(np.zeros(n_rows, np.int64)) for part in parts]
            for batch, part in zip(whole, parts, strict=True):
                overwritten(batch, rows, part)
        new_gbs = (seated != np.roll(seated, 1, axis=0)) & (every.slots > 0)[:, None]
        if self._config.perfect_knowledge:
            return whole[0], None, new_gbs
        truth, reports = whole
        # A GBS that was already there reported the noise of the cells that were with it then.
        np.copyto(reports.noise, truth.noise[measured], where=seated == seated[measured])
        return truth, replace(reports, geometry=truth.geometry), new_gbs

    def _ranked(self, now: _Moments) -> _Cells:
        """The candidates, with the chosen N first."""
        network = self._network
        names, gbs_m = network.layout.nearest(now.uav_m, network.n_candidates)
        if not network.takes_strongest:
            return _Cells(names, gbs_m)
        gains = network.candidate_gains(now.uav_m, gbs_m, *self._link_variates(now, names))
        return _Cells(*strongest_first(names, gbs_m, gains, network.n_gbs))

    def _truth(self, now: _Moments, cells: _Cells) -> InstanceBatch:
        network = self._network
        batch, around = self._instances(now, cells, self._channels(now, cells.first(network.n_gbs))[0])
        if not network.config.outer_gbs:
            return batch
        return network.with_outer(batch, around, self._channels(now, _Cells(*network.outer_cells(around)))[0])

    def _reports(self, then: _Moments, cells: _Cells) -> InstanceBatch:
        """What was measured of the present `cells` at the moments `then`, a newcomer's own past included."""
        own, error_db = cells.first(self._network.n_gbs), self._config.estimation_error_db
        channels, mean_gain = self._channels(then, own)
        if error_db is not None:
            errors = cell_processes.white_noise(
                then.keys, then.slots, own.names, processes.ESTIMATION, self._network.n_antennas
            )
            channels += errors * np.sqrt(mean_gain * 10 ** (error_db / 10))[..., None]
        return replace(self._instances(then, cells, channels)[0], geometry=None)

    def _instances(
        self, now: _Moments, cells: _Cells, channels: np.ndarray
    ) -> tuple[InstanceBatch, Surroundings]:
        """The N cells with their `channels` (R, N, M), and the other candidates."""
        network, config, n_gbs = self._network, self._config, self._network.n_gbs
        rate = config.slot_s / config.user_stay_s if config.user_stay_s else math.inf
        everyone = (
            *cells,
            cell_processes.users(network.layout, now.user_keys, now.slots, *cells, rate),
            # A fixed count among the N would make a user come or go whenever another cell is replaced.
            draw_each_occupied(now.user_keys, cells.names, network.config.occupied_share),
        )
        names, gbs_m, users_m, occupied = (part[:, :n_gbs].copy() for part in everyone)
        around = Surroundings(*(part[:, n_gbs:].copy() for part in everyone))
        noise, user_power = network.noise(gbs_m, users_m, occupied)
        noise += network.background(gbs_m, around)
        geometry = Geometry(now.uav_m, now.heading_rad, gbs_m, users_m, network.array.positions_wavelengths)
        power, backhaul = np.full(len(names), network.power_w), network.backhaul(names, gbs_m, occupied)
        return InstanceBatch(channels, noise, power, occupied, backhaul, user_power, geometry), around

    def _link_variates(self, now: _Moments, names: np.ndarray) -> tuple[np.ndarray | None, np.ndarray | None]:
        """(R, C) LoS uniforms and shadowing normals, if the model needs them."""
        if not self._network.propagation.random:
            return None, None
        travelled_m = self._travelled_m[now.slots, None, None]
        los, shadow = processes.link_variates(
            now.fading_keys, names, travelled_m, self._config.shadowing_span_m
        )
        return los[:, 0], shadow[:, 0]

    def _channels(self, now: _Moments, cells: _Cells) -> tuple[np.ndarray, np.ndarray]:
        """The (R, C, M) channels and (R, C) mean gains."""
        network, keys = self._network, now.fading_keys
        if self._config.doppler:
            scattering = cell_processes.doppler_scattering(
                keys,
                self._travelled_m[now.slots],
                cells.names,
                network.config.carrier_ghz,
                network.n_antennas,
            )
        else:
            scattering = cell_processes.markov_scattering(
                keys, now.slots, cells.names, self._config.scatter_correlation, network.n_antennas
            )
        gains = network.propagation.links(now.uav_m, cells.gbs_m, *self._link_variates(now, cells.names))
        links = Links(now.uav_m, now.heading_rad, cells.gbs_m, *gains)
        return network.array.channels(links, scattering), gains[0] + gains[1]


def with_labels_for_any_occupancy(scenario: Scenario) -> Scenario:
    """`scenario` with as many streams as a slot can carry when any number of its N cells may be available."""
    needed = min(scenario.n_gbs, scenario.n_antennas)
    if scenario.config.occupied_share == 1 or scenario.max_streams >= needed:
        return scenario
    if scenario.config.max_streams is not None:
        raise ValueError(
            f"max_streams must be at least {needed}, got {scenario.max_streams}: with follow_uav and an "
            "occupied_share below 1, any number of the N cells can be available"
        )
    widened = copy.copy(scenario)
    widened.max_streams = needed
    return widened


def _seats(chosen: np.ndarray, starts: np.ndarray, before: np.ndarray) -> np.ndarray:
    """(R, N) the column of `chosen` (R, N) that each index takes, so that a cell keeps its index.

    `starts` (R,) marks the first slots of flights, and `before` (N,) has the cells by index before row 0.
    Newcomers take the free indices in order, so the nearest gets the lowest.
    """
    changes = starts | np.append(True, (chosen[1:] != chosen[:-1]).any(axis=1))
    orders, seated = [], before.tolist()
    for cells, is_start in zip(chosen[changes].tolist(), starts[changes], strict=True):
        columns = {cell: column for column, cell in enumerate(cells)}
        kept = [None if is_start else columns.pop(cell, None) for cell in seated]
        newcomers = iter(columns.values())
        orders.append([next(newcomers) if column is None else column for column in kept])
        seated = [cells[column] for column in orders[-1]]
    return np.array(orders)[changes.cumsum() - 1]
