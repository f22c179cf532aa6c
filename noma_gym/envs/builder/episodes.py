"""Steps and observes a batch of assignments under construction. Environments and agents both use it."""

from dataclasses import replace
from functools import partial

import numpy as np

from noma_gym._threads import run_chunks
from noma_gym.beamforming.roles import links_of
from noma_gym.beamforming.water_filling import sum_rates, water_levels
from noma_gym.envs.builder.features import observation_size, write_look_ahead, write_state
from noma_gym.envs.builder.look_ahead import look_ahead
from noma_gym.envs.builder.projections import start_tables
from noma_gym.envs.builder.rules import apply_actions, review
from noma_gym.envs.builder.state import BuildState
from noma_gym.instance import InstanceBatch


class BuildEpisodes(BuildState):
    """Methods take the `rows` to work on, which must be distinct."""

    def __init__(self, batch: InstanceBatch, look_ahead: bool, n_threads: int = 1) -> None:
        super().__init__(batch, n_threads)
        self.looks_ahead = look_ahead
        self.restart(np.arange(len(batch)), batch)

    def restart(self, rows: np.ndarray, batch: InstanceBatch) -> None:
        """Begin `rows` anew. `batch` holds all B instances, with the other rows as they were."""
        self.batch, self._all_occupied = batch, bool(batch.occupied.all())
        start_tables(rows, batch.channels, batch.noise, self.strengths, self.cosines, self.tables, self.swept)
        self.live[rows] = self.strengths[rows] > 0
        self.labels[rows] = self.gains[rows] = self.rates[rows] = self.done[rows] = 0
        self.stream[rows], self.levels[rows] = 1, batch.power[rows]
        self._review(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Play `actions` (Q,), C-ordered int64 from 0 to N, in episodes that are not done."""
        added = np.empty(len(rows), bool)
        apply_actions(rows, actions, self.masks, self.labels, self.stream, self.done, added)
        if added.any():
            self._update_gains(rows[added], actions[added])
        if len(closed := rows[~added]):
            power = self.batch.power[closed]
            rates, levels = water_levels(self.gains[closed], power)
            self.levels[closed] = np.where(rates > 0, levels, power)
        self._review(rows)

    def observe(self, rows: np.ndarray) -> np.ndarray:
        """(Q, size) float32."""
        batch, out = self.batch, np.zeros((len(rows), observation_size(self.batch.n_gbs)), np.float32)
        rules = self.labels, self.stream, batch.occupied, self.nulled, self.missing, batch.n_antennas
        geometry = self.strengths, self.cosines, self.tables, self.swept
        gains = self.levels, self.gains[rows, self.stream[rows] - 1]
        work = partial(write_state, rows, *rules, *geometry, batch.power, *gains, out)
        run_chunks(work, len(rows), self.n_threads)
        if self.looks_ahead:
            ahead = self.partners, self.prospects, self.rate_changes, self.sequels, self.plans
            write_look_ahead(rows, *ahead, *gains, out)
        return out

    def actions_towards(self, targets: np.ndarray) -> np.ndarray:
        """(B,) the next actions on the way to the assignments `targets` (B, N), labels from 0 to N."""
        targets, (count, n_gbs) = targets * self.live, targets.shape
        used = np.zeros((count, n_gbs + 1), bool)
        np.put_along_axis(used, targets, True, axis=1)
        used[:, 0] = False
        gapless = np.take_along_axis(used.cumsum(axis=1), targets, axis=1)
        wanted = (gapless == self.stream[:, None]) & self.masks[:, :-1]
        return np.where(wanted.any(axis=1), wanted.argmax(axis=1), n_gbs)

    def _update_gains(self, rows: np.ndarray, joined: np.ndarray) -> None:
        if not self._all_occupied:  # an available GBS that starts to decode costs the other streams a null
            n_streams = int(self.stream[rows].max())
            self.gains[rows, :n_streams] = self.stream_gains(rows, self.labels[rows], n_streams)
        else:
            feasible = self.missing[rows] <= 1
            rows, joined = rows[feasible], joined[feasible]
            if len(rows) == 0:
                return
            gains = self.next_gains[rows, joined] if self.looks_ahead else self.gains_with(rows, joined)
            self.gains[rows, self.stream[rows] - 1] = gains
        self.rates[rows] = sum_rates(self.gains[rows], self.batch.power[rows])

    def _review(self, rows: np.ndarray) -> None:
        batch = self.batch
        given = self.labels, self.stream, self.live, batch.occupied, links_of(batch), batch.n_antennas
        review(rows, *given, self.nulled, self.missing, self.masks, self.done)
        if self.looks_ahead:
            look_ahead(self, rows)


def bare_rows(batch: InstanceBatch, rows: np.ndarray) -> InstanceBatch:
    """A copy of `rows`, which may repeat, with only what an episode needs."""
    return replace(batch, geometry=None, user_power=None).take(rows)
