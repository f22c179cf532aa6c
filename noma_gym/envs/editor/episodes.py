"""Steps and observes a batch of assignments that are being edited. The game adds only the final reward."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._validation import check_labels, numeric_array, require, whole_number
from noma_gym.baselines.annealing.reduction import inverse_gram
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.null_space import unit_channels
from noma_gym.dof import stream_limit
from noma_gym.envs.core.labels import without_gaps
from noma_gym.envs.editor import stepping
from noma_gym.envs.editor.board import Draws, empty_board
from noma_gym.envs.editor.leaky import empty_leaks
from noma_gym.envs.editor.observation import N_FEATURES
from noma_gym.envs.editor.state import STALE, empty_outlook
from noma_gym.envs.editor.stepping import BEGIN, MoveScorer
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.occupancy import backhaul_links

MAX_PATIENCE = 10**6
_FEW_ANTENNAS = 12  # up to here, a null space is found as quickly without the inverse Gram matrix


class EditEpisodes:
    """The moves of `NomaUavEdit-v0` on B given draws, for agents that play many episodes side by side.

    Methods take the `rows` to work on, (Q,) distinct indices. Read the attributes, but never write to them.
    Every group that the look-ahead solves or estimates counts as a solver call.

    Args:
        batch: the draws, one for each episode.
        patience: an episode ends after so many moves without a new best rate. By default 2 min(N, M).
        n_streams: the highest label, J. By default the most streams that generic channels allow.

    Attributes:
        current: (B, N) the assignments as they stand.
        rates: (B,) in bit/s/Hz, the best that the episodes have met, with beams from local search.
        done: (B,) bool.
    """

    def __init__(
        self, batch: InstanceBatch, patience: int | None = None, n_streams: int | None = None
    ) -> None:
        if not isinstance(batch, InstanceBatch) or len(batch) == 0:
            raise TypeError(f"batch must be an InstanceBatch of at least one draw, got {batch!r}")
        count, n_gbs, n_antennas = self._shape = batch.channels.shape
        patience = 2 * min(n_gbs, n_antennas) if patience is None else patience
        self.patience = whole_number("patience", patience, 1, MAX_PATIENCE)
        n_streams = (
            stream_limit(batch) if n_streams is None else whole_number("n_streams", n_streams, 1, n_gbs)
        )
        size = count, n_gbs, n_streams
        self._board, self._outlook, self._leaks = empty_board(*size), empty_outlook(*size), empty_leaks(*size)
        self._inverse = np.zeros((count, *[n_gbs * (n_antennas > _FEW_ANTENNAS)] * 2), complex)
        self.current, self.rates, self.done = self._board.labels, self._board.best_rates, self._board.done
        self.restart(np.arange(count), batch)

    @property
    def masks(self) -> np.ndarray:
        """(B, N (J + 1)) bool, the actions that make sense."""
        return self._board.masks.reshape(len(self.done), -1)  # a stored view would not survive a copy

    @property
    def labels(self) -> np.ndarray:
        """(B, N) the best assignments so far, with streams numbered from 1 and none that gets no power."""
        return without_gaps(self._board.best)

    def restart(self, rows: ArrayLike, batch: InstanceBatch) -> None:
        """Begin episodes anew.

        Args:
            rows: (Q,) the episodes.
            batch: all B draws, with the other rows as they were.
        """
        if batch.channels.shape != self._shape:
            raise ValueError(f"batch must have (B, N, M) = {self._shape}, got {batch.channels.shape}")
        rows, draws = self._checked(rows), _prepared(batch, self._inverse)
        for row in rows.tolist() if self._inverse.size else ():
            self._inverse[row] = inverse_gram(batch.channels[row])
        # Where only one stream fits, most GBSs must decode it, and the question is whom to leave out.
        one_stream = self._board.sizes.shape[1] == 2
        self.current[rows] = (draws.useful & draws.occupied)[rows] if one_stream else 0
        self._outlook.roles[rows], self._outlook.multipliers[rows] = STALE, 0
        self._outlook.fated_gains[rows] = self._outlook.fated_rooms[rows] = self._leaks.started[rows] = 0
        self._state = tuple(draws), tuple(self._board), tuple(self._outlook), tuple(self._leaks)
        self._advance(rows, np.full(len(rows), BEGIN))

    def step(self, rows: ArrayLike, actions: ArrayLike) -> None:
        """Play one move in each of some episodes that are not done.

        Args:
            rows: (Q,) the episodes.
            actions: (Q,) n (J + 1) + l gives GBS n the label l.
        """
        rows = self._checked(rows)
        actions = check_labels("actions", actions, rows.shape, self.masks.shape[1] - 1)
        if np.count_nonzero(self.done[rows]) or len(set(rows.tolist())) < len(rows):
            raise ValueError("rows must be distinct episodes that are not done")
        self._advance(rows, actions)

    def _advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """`step` for the game, which has checked its arguments already."""
        record_solver_calls(stepping.advance(self._state, self.patience, rows, actions))

    def play_out(
        self, scorer: MoveScorer, temperatures: ArrayLike = 0.0, rng: np.random.Generator | int | None = None
    ) -> None:
        """Finish every episode in compiled code, with the moves that a network chooses.

        Args:
            scorer: The network.
            temperatures: () or (B,). At 0 the top score is played. Otherwise a move is sampled from the
                softmax of the scores divided by this.
            rng: Seeds the samples.
        """
        weights = tuple(np.require(array, np.float32, ["C", "W"]) for array in scorer)
        width, depth = weights[3].size, len(weights[1])
        shapes = (N_FEATURES, width), (depth, width, width), (depth, width), (width,)
        if (found := tuple(array.shape for array in weights)) != shapes:
            raise ValueError(f"scorer must have arrays of the shapes {shapes}, got {found}")
        heats, seeds = np.zeros(len(self.done)), np.zeros(len(self.done), np.uint64)
        if not all(np.isfinite(array).all() for array in weights):
            raise ValueError("scorer must have finite weights")
        if (given := numeric_array("temperatures", temperatures)).shape not in ((), heats.shape):
            raise ValueError(f"temperatures must have shape () or {heats.shape}, got {given.shape}")
        heats[:] = given
        require("temperatures", heats, np.isfinite(heats) & (heats >= 0), "finite and at least 0")
        if heats.any():
            seeds = np.random.default_rng(rng).integers(2**64, size=len(seeds), dtype=np.uint64)
        record_solver_calls(stepping.play_out(self._state, self.patience, weights, heats, seeds))

    def allowed_moves(self, rows: ArrayLike) -> np.ndarray:
        """The observations without their rows of zeros.

        Args:
            rows: (Q,) the episodes.

        Returns:
            (A, 70) float32, the features of the A moves in `masks[rows]`, in the order of `nonzero`.
        """
        rows = self._checked(rows)
        out = np.empty((np.count_nonzero(self.masks[rows]), N_FEATURES), np.float32)
        stepping.observe(self._state, self.patience, rows, out)
        return out

    def observe(self, rows: ArrayLike) -> np.ndarray:
        """The environment's observations.

        Args:
            rows: (Q,) the episodes.

        Returns:
            (Q, 70 N (J + 1)) float32.
        """
        masks = self.masks[self._checked(rows)]
        out = np.zeros((*masks.shape, N_FEATURES), np.float32)
        out[masks] = self.allowed_moves(rows)
        return out.reshape(len(masks), masks.shape[1] * N_FEATURES)

    def _checked(self, rows: Any) -> np.ndarray:
        return np.arange(len(self.done))[rows].ravel()  # kernels check no index


def _prepared(batch: InstanceBatch, inverse: np.ndarray) -> Draws:
    count, n_gbs, n_antennas = batch.channels.shape
    strengths, occupied = batch.strengths, batch.occupied
    units = unit_channels(batch.channels.reshape(-1, n_antennas)).conj().reshape(batch.channels.shape)
    backhaul, n_links = np.zeros((count, 0, 0), bool), np.zeros((count, n_gbs), np.int64)
    if batch.backhaul is not None:
        backhaul, n_links = batch.backhaul, backhaul_links(occupied, batch.backhaul).sum(axis=2)
    # With M cells occupied, their nulls leave no beam for an available GBS on its own.
    roomy = (occupied & (strengths > 0)).sum(axis=1, keepdims=True) < n_antennas
    useful = (strengths > 0) & (occupied | roomy | (n_links > 0))
    return Draws(units, strengths, occupied, backhaul, n_links, useful, inverse, batch.power)
