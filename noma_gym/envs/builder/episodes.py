"""Steps and observes a batch of assignments under construction. The game adds only the final reward."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._threads import run_chunks
from noma_gym._validation import check_labels
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.group_gains import solve_roles
from noma_gym.beamforming.roles import links_of, stream_roles
from noma_gym.beamforming.water_filling import sum_rates, water_levels
from noma_gym.envs.builder.board import Water, apply_actions, empty_board, review
from noma_gym.envs.builder.look_ahead import complete_groups, empty_outlook, find_sequels, rate_actions
from noma_gym.envs.builder.observation import observation_size, write_look_ahead, write_state
from noma_gym.envs.builder.projections import empty_projections, start_tables
from noma_gym.envs.core.labels import without_gaps
from noma_gym.instance import InstanceBatch

# Gains on the way come from local search alone: real beams reach them, and no step can take long.
_TOLERANCE, _MAX_NODES = 0.05, 0


class BuildEpisodes:
    """The moves of `NomaUavBuild-v0` on B given draws, for agents that try many episodes side by side.

    It pays no reward and restarts nothing by itself. Read the attributes, but never write to them.

    Args:
        batch: The draws, one for each episode.
        look_ahead: Whether to try each action for the observation, as in the environment. Every group that it
            evaluates counts as a solver call.
        n_threads: How many threads to use.

    Attributes:
        labels: (B, N) the assignments so far.
        rates: (B,) in bit/s/Hz, what beams from local search reach with them.
        masks: (B, N + 1) bool, the actions that make sense.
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
        count, n_gbs = size = len(batch), batch.n_gbs
        self._looks_ahead, self._n_threads = look_ahead, n_threads
        self._board, self._projections = empty_board(*size), empty_projections(*size)
        self._outlook, self.next_gains = empty_outlook(*size), np.zeros(size)
        self._water = Water(
            np.zeros(count), np.zeros(count), np.zeros((count, min(n_gbs, batch.n_antennas) + 2))
        )
        self.labels, self.masks, self.done = self._board.labels, self._board.masks, self._board.done
        self.rates = np.zeros(count)
        self._state = tuple(self._board), tuple(self._projections), tuple(self._outlook)
        self.restart(np.arange(count), batch)

    def step(self, rows: ArrayLike, actions: ArrayLike) -> None:
        """Play one action in some of the episodes.

        Args:
            rows: (Q,) distinct indices of episodes that are not done.
            actions: (Q,) actions from 0 to N.
        """
        rows = self._checked(rows)
        actions = check_labels("actions", actions, rows.shape, self._batch.n_gbs)
        if np.count_nonzero(self.done[rows]) or len(set(rows.tolist())) < len(rows):
            raise ValueError("rows must be distinct episodes that are not done")
        self._advance(rows, actions)

    def _advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """`step` for the game, which has checked its arguments already."""
        added = np.empty(len(rows), bool)
        apply_actions(tuple(self._board), rows, actions, added)
        if np.count_nonzero(added):
            self._update_gains(rows[added], actions[added])
        if len(closed := rows[~added]):
            power = self._water.power[closed]
            rates, levels = water_levels(self._water.gains[closed], power)
            self._water.levels[closed] = np.where(rates > 0, levels, power)
        self._review(rows)

    def observe(self, rows: ArrayLike) -> np.ndarray:
        """Make the environment's observations of some of the episodes.

        Args:
            rows: (Q,) indices of episodes.

        Returns:
            (Q, size) float32.
        """
        chosen, batch = self._checked(rows), self._batch
        out = np.zeros((len(chosen), observation_size(batch.n_gbs)), np.float32)

        def work(start: int, stop: int) -> None:
            part = chosen[start:stop], out[start:stop]
            write_state(self._state, tuple(self._water), batch.occupied, batch.n_antennas, *part)
            if self._looks_ahead:
                write_look_ahead(tuple(self._outlook), tuple(self._water), self._board.stream, *part)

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
        rows, board, water = self._checked(rows), self._board, self._water
        self._batch, self._all_occupied = batch, bool(batch.occupied.all())
        start_tables(tuple(self._projections), rows, batch.channels, batch.noise)
        board.live[rows], board.stream[rows] = self._projections.strengths[rows] > 0, 1
        board.labels[rows] = board.done[rows] = water.gains[rows] = self.rates[rows] = 0
        water.power[rows] = water.levels[rows] = batch.power[rows]
        self._review(rows)

    def actions_towards(self, targets: np.ndarray) -> np.ndarray:
        """Find the next action of each episode on the way to a given assignment.

        Args:
            targets: (B, N) integer labels from 0 to N.

        Returns:
            (B,) actions from 0 to N.
        """
        gapless, n_gbs = without_gaps(targets * self._board.live), targets.shape[1]
        wanted = (gapless == self._board.stream[:, None]) & self.masks[:, :-1]
        return np.where(wanted.any(axis=1), wanted.argmax(axis=1), n_gbs)

    def _checked(self, rows: Any) -> np.ndarray:
        return np.arange(len(self.done))[rows].ravel()  # kernels check no index

    def _update_gains(self, rows: np.ndarray, joined: np.ndarray) -> None:
        board, gains = self._board, self._water.gains
        if not self._all_occupied:  # an available GBS that starts to decode costs the other streams a null
            n_streams = int(board.stream[rows].max())
            gains[rows, :n_streams] = self._stream_gains(rows, self.labels[rows], n_streams)
        else:
            feasible = board.missing[rows] <= 1
            rows, joined = rows[feasible], joined[feasible]
            if len(rows) == 0:
                return
            found = self.next_gains[rows, joined] if self._looks_ahead else self._gains_with(rows, joined)
            gains[rows, board.stream[rows] - 1] = found
        self.rates[rows] = sum_rates(gains[rows], self._water.power[rows])

    def _review(self, rows: np.ndarray) -> None:
        review(tuple(self._board), rows, self._batch.occupied, links_of(self._batch), self._batch.n_antennas)
        if self._looks_ahead:
            self._look_ahead(rows)

    def _look_ahead(self, rows: np.ndarray) -> None:
        board, outlook, batch = self._board, self._outlook, self._batch
        outlook.prospects[rows] = -1.0
        self.next_gains[rows] = outlook.partners[rows] = outlook.sequels[rows] = 0
        short = board.missing[rows] > 1
        if len(lacking := rows[short]):
            record_solver_calls(complete_groups(self._state, lacking))
        record_solver_calls(find_sequels(self._state, rows, batch.n_antennas))

        queries, candidates = board.masks[rows, :-1].nonzero()
        # Without backhaul a GBS removes one null at most, so two short there is nothing to solve.
        solvable = ~short[queries] | (batch.backhaul is not None)
        if np.count_nonzero(solvable):
            chosen = rows[queries[solvable]], candidates[solvable]
            self.next_gains[chosen] = self._gains_with(*chosen)
        rate_actions(self._state, tuple(self._water), self.next_gains, self.rates, rows)

    def _gains_with(self, rows: np.ndarray, candidates: np.ndarray) -> np.ndarray:
        """(Q,) the open streams' gains if `candidates` (Q,) belong to them."""
        labels = self.labels[rows]
        open_first = np.where(labels == self._board.stream[rows, None], 1, 2 * (labels > 0))
        open_first[np.arange(len(rows)), candidates] = 1
        return self._stream_gains(rows, open_first, 1)[:, 0]

    def _stream_gains(self, rows: np.ndarray, labels: np.ndarray, n_streams: int) -> np.ndarray:
        roles = stream_roles(self._batch, rows, labels, n_streams)
        return solve_roles(self._batch, rows, roles, _TOLERANCE, _MAX_NODES, self._n_threads).found
