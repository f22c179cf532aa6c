"""Steps and observes a batch of assignments under construction. The game adds only the final reward."""

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._threads import run_chunks
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.group_gains import solve_roles
from noma_gym.beamforming.roles import links_of, stream_roles
from noma_gym.beamforming.water_filling import sum_rates, water_levels
from noma_gym.envs.builder.look_ahead import (
    NOT_TRIED,
    complete_groups,
    empty_look_ahead,
    find_last_streams,
    rate_actions,
)
from noma_gym.envs.builder.moves import apply_actions, empty_assignments, empty_water_filling, update_masks
from noma_gym.envs.builder.observation import observation_size, write_look_ahead, write_state
from noma_gym.envs.builder.projections import empty_projections, start_projections
from noma_gym.envs.core.episodes import StepwiseEpisodes
from noma_gym.envs.core.labels import without_gaps
from noma_gym.instance import InstanceBatch

# Gains on the way come from local search alone: real beams reach them, and no step can take long.
_QUICK_TOLERANCE = 0.05
_NO_BRANCHING = 0  # as `max_nodes`

# All that one stream's gain depends on is whether a GBS decodes it, decodes another, or has the label 0.
_OPEN_STREAM = 1
_ANY_CLOSED_STREAM = 2


class BuildEpisodes(StepwiseEpisodes):
    """The moves of `NomaUavBuild-v0` on B given draws, for agents that try many episodes side by side.

    Action n < N adds GBS n to the open stream, and N closes that stream. It pays no reward and restarts
    nothing by itself. Read the attributes, but never write to them.

    Args:
        batch: The draws, one for each episode.
        look_ahead: Whether to try each action for the observation, as in the environment. Every group that it
            evaluates counts as a solver call.
        n_threads: How many threads to use.

    Attributes:
        rates: (B,) in bit/s/Hz, what beams from local search reach with `labels`.
        done: (B,) bool, the episodes that have ended.
        next_gains: (B, N) with look-ahead, the open stream's gain for each watt if each free GBS joined.

    Examples:
        >>> from noma_gym.envs.builder import BuildEpisodes
        >>> from noma_gym.scenarios import make_scenario
        >>> twice = make_scenario(n_gbs=4, n_antennas=3).draw([7, 7])
        >>> episodes = BuildEpisodes(twice, look_ahead=False)
        >>> episodes.step(rows=[0, 1], actions=[0, 3])
        >>> episodes.labels.tolist()
        [[1, 0, 0, 0], [0, 0, 0, 1]]
    """

    def __init__(self, batch: InstanceBatch, look_ahead: bool, n_threads: int = 1) -> None:
        count = len(batch)
        n_gbs = batch.n_gbs
        self._looks_ahead = look_ahead
        self._n_threads = n_threads
        self._assignments = empty_assignments(count, n_gbs)
        self._projections = empty_projections(count, n_gbs)
        self._look_ahead = empty_look_ahead(count, n_gbs)
        self._water = empty_water_filling(count, n_gbs, batch.n_antennas)
        # For `named_parts`: numba takes plain tuples more quickly.
        self._state = (tuple(self._assignments), tuple(self._projections), tuple(self._look_ahead))
        self.done = self._assignments.done
        self.rates = np.zeros(count)
        self.next_gains = np.zeros((count, n_gbs))
        self.restart(np.arange(count), batch)

    @property
    def labels(self) -> np.ndarray:
        """(B, N) the assignments so far."""
        return self._assignments.labels

    @property
    def masks(self) -> np.ndarray:
        """(B, N + 1) bool, the actions that make sense."""
        return self._assignments.masks

    def observe(self, rows: ArrayLike) -> np.ndarray:
        """Make the environment's observations of some of the episodes.

        Args:
            rows: (Q,) indices of episodes.

        Returns:
            (Q, size) float32.
        """
        chosen = self._checked_rows(rows)
        batch = self._batch
        water = tuple(self._water)
        out = np.zeros((len(chosen), observation_size(batch.n_gbs)), np.float32)

        def work(start: int, stop: int) -> None:
            some_rows = chosen[start:stop]
            part = out[start:stop]
            write_state(self._state, water, batch.occupied, batch.n_antennas, some_rows, part)
            if self._looks_ahead:
                write_look_ahead(
                    tuple(self._look_ahead), water, self._assignments.open_label, some_rows, part
                )

        run_chunks(work, len(chosen), self._n_threads)
        return out

    def restart(self, rows: ArrayLike, batch: InstanceBatch) -> None:
        """Begin some of the episodes anew.

        Args:
            rows: (Q,) distinct indices of episodes.
            batch: All B draws, with the new ones at `rows` and the others as they were.
        """
        if batch.noise.shape != self.labels.shape:
            raise ValueError(f"batch must have (B, N) = {self.labels.shape}, got {batch.noise.shape}")
        rows = self._checked_rows(rows)
        if self._looks_ahead:
            batch.model.note_exact_nulls("The builder's look-ahead, which builder-agent uses,")
        self._batch = batch
        self._all_occupied = bool(batch.occupied.all())
        start_projections(tuple(self._projections), rows, batch.channels, batch.noise)
        self._assignments.has_channel[rows] = self._projections.strengths[rows] > 0
        self._assignments.open_label[rows] = 1
        self.labels[rows] = 0
        self.done[rows] = False
        self.rates[rows] = 0
        power = batch.power[rows]
        self._water.power[rows] = power
        self._water.levels[rows] = power
        self._water.gains[rows] = 0
        self._prepare_choice(rows)

    def actions_towards(self, targets: np.ndarray) -> np.ndarray:
        """Find the next action of each episode on the way to a given assignment.

        Args:
            targets: (B, N) integer labels from 0 to N.

        Returns:
            (B,) actions from 0 to N.
        """
        gapless = without_gaps(targets * self._assignments.has_channel)
        closing = targets.shape[1]
        wanted = (gapless == self._assignments.open_label[:, None]) & self.masks[:, :-1]
        return np.where(wanted.any(axis=1), wanted.argmax(axis=1), closing)

    def _advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        added = np.empty(len(rows), bool)
        apply_actions(tuple(self._assignments), rows, actions, added)
        n_added = np.count_nonzero(added)
        if n_added > 0:
            self._update_gains(rows[added], actions[added])
        if n_added < len(rows):
            self._update_water_levels(rows[~added])
        self._prepare_choice(rows)

    def _update_gains(self, rows: np.ndarray, joined: np.ndarray) -> None:
        """Update the gains and rates of `rows` (Q,), whose open streams have gained the GBSs `joined`."""
        gains = self._water.gains
        open_label = self._assignments.open_label
        if self._all_occupied:
            # Only the open stream changes. It has lost one null, and `excess_nulls` does not count that yet.
            feasible = self._assignments.excess_nulls[rows] <= 1
            rows = rows[feasible]
            joined = joined[feasible]
            if len(rows) == 0:
                return
            found = self.next_gains[rows, joined] if self._looks_ahead else self._gains_with(rows, joined)
            gains[rows, open_label[rows] - 1] = found
        else:
            # An available GBS that starts to decode costs the other streams a null.
            n_streams = int(open_label[rows].max())
            gains[rows, :n_streams] = self._stream_gains(rows, self.labels[rows], n_streams)
        self.rates[rows] = sum_rates(gains[rows], self._water.power[rows])

    def _update_water_levels(self, rows: np.ndarray) -> None:
        """For `rows` (Q,) that have closed a stream."""
        power = self._water.power[rows]
        rates, levels = water_levels(self._water.gains[rows], power)
        self._water.levels[rows] = np.where(rates > 0, levels, power)

    def _prepare_choice(self, rows: np.ndarray) -> None:
        """Work out which actions `rows` (Q,) allow next, and where they would lead."""
        batch = self._batch
        update_masks(tuple(self._assignments), rows, batch.occupied, links_of(batch), batch.n_antennas)
        if self._looks_ahead:
            self._try_actions(rows)

    def _try_actions(self, rows: np.ndarray) -> None:
        """The four steps that `look_ahead.py` describes."""
        self._look_ahead.completions[rows] = False
        self._look_ahead.completed_gains[rows] = NOT_TRIED
        self._look_ahead.last_stream_gains[rows] = 0
        self.next_gains[rows] = 0

        needs_completion = self._assignments.excess_nulls[rows] > 1
        if np.count_nonzero(needs_completion):
            record_solver_calls(complete_groups(self._state, rows[needs_completion]))

        record_solver_calls(find_last_streams(self._state, rows, self._batch.n_antennas))

        # Without backhaul a GBS lifts one null at most, so with two too many there is nothing to solve.
        places, candidates = self.masks[rows, :-1].nonzero()
        solvable = ~needs_completion[places] | (self._batch.backhaul is not None)
        if np.count_nonzero(solvable):
            their_rows = rows[places[solvable]]
            candidates = candidates[solvable]
            self.next_gains[their_rows, candidates] = self._gains_with(their_rows, candidates)

        rate_actions(self._state, tuple(self._water), self.next_gains, self.rates, rows)

    def _gains_with(self, rows: np.ndarray, candidates: np.ndarray) -> np.ndarray:
        """(Q,) the open streams' gains if `candidates` (Q,) belong to them."""
        labels = self.labels[rows]
        is_open = labels == self._assignments.open_label[rows, None]
        renumbered = np.where(is_open, _OPEN_STREAM, _ANY_CLOSED_STREAM * (labels > 0))
        renumbered[np.arange(len(rows)), candidates] = _OPEN_STREAM
        return self._stream_gains(rows, renumbered, n_streams=1)[:, 0]

    def _stream_gains(self, rows: np.ndarray, labels: np.ndarray, n_streams: int) -> np.ndarray:
        """(Q, n_streams) the gains of the first streams of `labels` (Q, N)."""
        roles = stream_roles(self._batch, rows, labels, n_streams)
        return solve_roles(self._batch, rows, roles, _QUICK_TOLERANCE, _NO_BRANCHING, self._n_threads).found
