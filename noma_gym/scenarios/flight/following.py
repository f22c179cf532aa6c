"""Flights with `follow_uav`: in every slot, the N GBSs are those that a single draw would take there."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from noma_gym._batches import overwritten
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios import shadow_fields
from noma_gym.scenarios.assembly import LargeScale, assemble, large_scale, measured
from noma_gym.scenarios.flight import cell_processes, processes
from noma_gym.scenarios.flight.config import FlightConfig
from noma_gym.scenarios.flight.tracks import Tracks
from noma_gym.scenarios.network import Cells, Network
from noma_gym.scenarios.occupancy import draw_each_occupied
from noma_gym.scenarios.propagation import Variates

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


class Following:
    """Draws the slots of flights whose slots start after `travelled_m` (T,) of travel.

    `wavelength_m` is that of `assemble`, and `correlation_distances_m` are those of `JourneyScenario`.

    In its methods, `names` (R, C) and `gbs_m` (R, C, 3) are each slot's candidate cells: the N by their index
    in the instance, then the outer cells, then the rest.
    """

    def __init__(
        self,
        network: Network,
        config: FlightConfig,
        travelled_m: np.ndarray,
        wavelength_m: float | None,
        correlation_distances_m: tuple[float, ...] | None,
    ) -> None:
        if len(travelled_m) * network.n_candidates > MAX_RANKED:
            raise ValueError(
                f"follow_uav ranks {network.n_candidates} GBSs in every slot, so a flight takes at most "
                f"{MAX_RANKED // network.n_candidates:,} slots, not {len(travelled_m):,}: "
                "use fewer, longer slots"
            )
        self._network = network
        self._config = config
        self._travelled_m = travelled_m
        self._wavelength_m = wavelength_m
        self._correlation_distances_m = correlation_distances_m

    def draw(
        self, keys: np.ndarray, tracks: Tracks
    ) -> tuple[InstanceBatch, InstanceBatch | None, np.ndarray]:
        """The `truth`, `estimates` and `new_gbs` of the flights of (B,) keys, end to end in B * T rows."""
        every = self._moments(keys, tracks)
        n_rows = len(every.slots)
        reported_rows = np.arange(n_rows) - np.minimum(every.slots, self._config.feedback_delay_slots)
        own_names = np.zeros((n_rows, self._network.n_gbs), np.int64)
        truth: InstanceBatch | None = None
        reports: InstanceBatch | None = None
        for rows in self._chunks(n_rows):
            now = every.take(rows)
            names, gbs_m = self._candidates(now, names_before=own_names[rows[0] - 1])
            own_names[rows] = names[:, : self._network.n_gbs]
            truth = _filled(truth, n_rows, rows, self._truth(now, names, gbs_m))
            if not self._config.perfect_knowledge:
                then = every.take(reported_rows[rows])
                reports = _filled(reports, n_rows, rows, self._reports(then, names, gbs_m))
        assert truth is not None

        new_gbs = (own_names != np.roll(own_names, 1, axis=0)) & (every.slots > 0)[:, None]
        if reports is None:
            return truth, None, new_gbs
        # A GBS that was already there reported the noise of the cells that were with it then.
        np.copyto(reports.noise, truth.noise[reported_rows], where=own_names == own_names[reported_rows])
        return truth, replace(reports, geometry=truth.geometry), new_gbs

    def _moments(self, keys: np.ndarray, tracks: Tracks) -> _Moments:
        n_slots = len(self._travelled_m)
        _, user_keys, fading_keys = self._network.part_keys(keys)
        return _Moments(
            keys=np.repeat(keys, n_slots),
            user_keys=np.repeat(user_keys, n_slots),
            fading_keys=np.repeat(fading_keys, n_slots),
            slots=np.tile(np.arange(n_slots), len(keys)),
            uav_m=tracks.uav_m.reshape(-1, 3),
            heading_rad=tracks.heading_rad.ravel(),
        )

    def _chunks(self, n_rows: int) -> list[np.ndarray]:
        """The rows in runs that are small enough to draw at once."""
        network = self._network
        row_size = network.n_candidates + (network.n_gbs + network.config.outer_gbs) * network.n_antennas
        n_chunks = min(math.ceil(n_rows * row_size / _VALUES_AT_ONCE), n_rows)
        return np.array_split(np.arange(n_rows), n_chunks)

    def _candidates(self, now: _Moments, names_before: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`names` and `gbs_m`. A cell that stays keeps its index, starting from `names_before` (N,)."""
        network = self._network
        names, gbs_m = network.layout.nearest(now.uav_m, network.n_candidates)
        names, gbs_m = network.chosen_first(now.uav_m, names, gbs_m, partial(self._link_variates, now))
        own = slice(network.n_gbs)
        rows = np.arange(len(names))[:, None]
        order = _steady_order(names[:, own], now.slots == 0, names_before)
        names[:, own] = names[rows, order]
        gbs_m[:, own] = gbs_m[rows, order]
        return names, gbs_m

    def _truth(self, now: _Moments, names: np.ndarray, gbs_m: np.ndarray) -> InstanceBatch:
        slow = self._large_scale(now, names, gbs_m, with_outer=True)
        return assemble(self._network, slow, partial(self._scattering, now), self._wavelength_m)

    def _reports(self, then: _Moments, names: np.ndarray, gbs_m: np.ndarray) -> InstanceBatch:
        """What was measured of the present cells at the moments `then`, a newcomer's own past included."""
        slow = self._large_scale(then, names, gbs_m, with_outer=self._network.model.changes_reward)
        past = assemble(self._network, slow, partial(self._scattering, then), self._wavelength_m)
        reports = measured(past, slow, self._config.estimation_error_db, partial(self._errors, then))
        return replace(reports, geometry=None)

    def _large_scale(
        self, now: _Moments, names: np.ndarray, gbs_m: np.ndarray, with_outer: bool
    ) -> LargeScale:
        network = self._network
        config = self._config
        arrival_rate = config.slot_s / config.user_stay_s if config.user_stay_s else math.inf
        cells = Cells(
            names=names,
            gbs_m=gbs_m,
            users_m=cell_processes.users(
                network.layout, now.user_keys, now.slots, names, gbs_m, arrival_rate
            ),
            occupied=draw_each_occupied(now.user_keys, names, network.config.occupied_share),
        )
        own = cells.columns(slice(network.n_gbs))
        others = cells.columns(slice(network.n_gbs, None))
        link_variates = partial(self._link_variates, now)
        return large_scale(
            network, now.uav_m, now.heading_rad, own, others, link_variates, with_outer=with_outer
        )

    def _link_variates(self, now: _Moments, names: np.ndarray) -> Variates:
        """(R, C) LoS uniforms and shadowing normals."""
        if (distances_m := self._correlation_distances_m) is not None:
            return shadow_fields.link_variates(now.fading_keys, names, now.uav_m[:, None], distances_m)
        travelled_m = self._travelled_m[now.slots, None, None]  # each row is a flight of one slot
        span_m = self._config.shadowing_span_m
        los, shadow = processes.link_variates(now.fading_keys, names, travelled_m, span_m)
        return los.reshape(names.shape), shadow.reshape(names.shape)

    def _scattering(self, now: _Moments, names: np.ndarray) -> np.ndarray:
        """(R, C, M) CN(0, 1), correlated from slot to slot."""
        keys = now.fading_keys
        n_antennas = self._network.n_antennas
        if self._config.doppler:
            travelled_m = self._travelled_m[now.slots]
            carrier_ghz = self._network.config.carrier_ghz
            return cell_processes.doppler_scattering(keys, travelled_m, names, carrier_ghz, n_antennas)
        correlation = self._config.scatter_correlation
        return cell_processes.markov_scattering(keys, now.slots, names, correlation, n_antennas)

    def _errors(self, now: _Moments, names: np.ndarray) -> np.ndarray:
        """(R, N, M) CN(0, 1), drawn afresh in each slot."""
        n_antennas = self._network.n_antennas
        return cell_processes.white_noise(now.keys, now.slots, names, processes.ESTIMATION, n_antennas)


def _filled(whole: InstanceBatch | None, n_rows: int, rows: np.ndarray, part: InstanceBatch) -> InstanceBatch:
    """`whole`, which the first call makes with `n_rows` rows, after `part` is written over its `rows`."""
    if whole is None:
        whole = part.take(np.zeros(n_rows, np.int64))
    return overwritten(whole, rows, part)


def _steady_order(chosen: np.ndarray, starts: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Order each slot's N cells so that a cell keeps its index for as long as it stays.

    Newcomers take the free indices in order, so the nearest gets the lowest.

    Args:
        chosen: (R, N) the cells of each slot, nearest first.
        starts: (R,) bool, the first slots of flights, in which every cell is a newcomer.
        before: (N,) the cells by index in the slot before row 0.

    Returns:
        (R, N) the column of `chosen` that each index takes.
    """
    changes = starts | np.append(True, (chosen[1:] != chosen[:-1]).any(axis=1))
    orders = []
    by_index = before.tolist()
    for cells, is_start in zip(chosen[changes].tolist(), starts[changes], strict=True):
        unplaced = {cell: column for column, cell in enumerate(cells)}
        kept = [None if is_start else unplaced.pop(cell, None) for cell in by_index]
        newcomers = iter(unplaced.values())
        order = [next(newcomers) if column is None else column for column in kept]
        orders.append(order)
        by_index = [cells[column] for column in order]
    return np.array(orders)[changes.cumsum() - 1]
