"""Steps and observes a batch of assignments that are being edited. The game adds only the final reward."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._validation import numeric_array, require, whole_number
from noma_gym.baselines.annealing.reduction import inverse_gram
from noma_gym.baselines.searching import raised_limit
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.null_space import unit_channels
from noma_gym.dof import stream_limit
from noma_gym.envs.core.episodes import StepwiseEpisodes
from noma_gym.envs.core.labels import without_gaps
from noma_gym.envs.editor import stepping
from noma_gym.envs.editor.observation import N_FEATURES
from noma_gym.envs.editor.state import (
    STALE_ROLE,
    EditInstances,
    empty_assignments,
    empty_look_ahead,
    empty_projections,
)
from noma_gym.envs.editor.stepping import BEGIN, MoveScorer
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.occupancy import backhaul_links

MAX_PATIENCE = 10**6
_FEW_ANTENNAS = 12  # up to here, a null space is found as quickly without the inverse Gram matrix


class EditEpisodes(StepwiseEpisodes):
    """The moves of `NomaUavEdit-v0` on B given draws, for agents that play many episodes side by side.

    Action n (J + 1) + l gives GBS n the label l. Methods take the `rows` to work on, (Q,) distinct indices.
    Read the attributes, but never write to them. Every group that the look-ahead solves or estimates counts
    as a solver call.

    Args:
        batch: the draws, one for each episode.
        patience: an episode ends after so many moves without a new best rate. By default 2 min(N, M).
        n_streams: the highest label, J. By default the most streams that generic channels allow, or the
            `max_streams` of the draws' scenario.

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
        batch.model.note_exact_nulls("The editor's look-ahead, which agent uses and which picks the answer,")
        self._shape = batch.channels.shape
        count, n_gbs, n_antennas = self._shape
        if patience is None:
            patience = 2 * min(n_gbs, n_antennas)
        self.patience = whole_number("patience", patience, 1, MAX_PATIENCE)
        if n_streams is None:
            self._n_streams = stream_limit(batch)
            if batch.loss_budget_bps_hz is None:  # a budget's further labels are of no use under exact nulls
                self._n_streams = raised_limit(batch, self._n_streams)
        else:
            self._n_streams = whole_number("n_streams", n_streams, 1, n_gbs)

        self._assignments = empty_assignments(count, n_gbs, self._n_streams)
        self._look_ahead = empty_look_ahead(count, n_gbs, self._n_streams)
        self._projections = empty_projections(count, n_gbs, self._n_streams)
        gram_size = n_gbs if n_antennas > _FEW_ANTENNAS else 0
        self._inverse_gram = np.zeros((count, gram_size, gram_size), complex)
        self._instances: EditInstances | None = None
        self.current = self._assignments.labels
        self.rates = self._assignments.best_rates
        self.done = self._assignments.done
        self.restart(np.arange(count), batch)

    @property
    def masks(self) -> np.ndarray:
        """(B, N (J + 1)) bool, the actions that make sense."""
        return self._assignments.masks.reshape(len(self.done), -1)  # a stored view would not survive a copy

    @property
    def labels(self) -> np.ndarray:
        """(B, N) the best assignments so far, with streams numbered from 1 and none that gets no power."""
        return without_gaps(self._assignments.best)

    def restart(self, rows: ArrayLike, batch: InstanceBatch) -> None:
        """Begin episodes anew.

        Args:
            rows: (Q,) the episodes.
            batch: all B draws, with the other rows as they were.
        """
        if batch.channels.shape != self._shape:
            raise ValueError(f"batch must have (B, N, M) = {self._shape}, got {batch.channels.shape}")
        rows = self._checked_rows(rows)
        instances = self._prepared(rows, batch)

        if self._n_streams == 1:  # most GBSs must decode it, and the question is whom to leave out
            self.current[rows] = (instances.may_decode & instances.occupied)[rows]
        else:
            self.current[rows] = 0
        self._look_ahead.roles[rows] = STALE_ROLE
        self._look_ahead.multipliers[rows] = 0
        self._look_ahead.gains_if[rows] = 0
        self._look_ahead.rooms_if[rows] = 0
        self._projections.started[rows] = False
        # An `EditState` as plain tuples, which numba takes more quickly.
        self._state = (
            tuple(instances),
            tuple(self._assignments),
            tuple(self._look_ahead),
            tuple(self._projections),
        )
        self._advance(rows, np.full(len(rows), BEGIN))

    def _prepared(self, rows: np.ndarray, batch: InstanceBatch) -> EditInstances:
        """All B draws as the kernels read them. Only `rows` are worked out anew."""
        if self._inverse_gram.size:
            for row in rows.tolist():
                self._inverse_gram[row] = inverse_gram(batch.channels[row])
        kept = self._instances
        # A generator may give backhaul to some draws only, and the first of those changes every row's form.
        if (
            kept is None
            or len(rows) == len(batch)
            or bool(kept.backhaul.size) != (batch.backhaul is not None)
        ):
            self._instances = _edit_instances(batch, self._inverse_gram)
            return self._instances
        fresh = _edit_instances(
            replace(batch, geometry=None, outer=None).take(rows), self._inverse_gram[rows]
        )
        for kept_part, fresh_part in zip(kept, fresh, strict=True):
            kept_part[rows] = fresh_part
        return kept

    def _advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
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
        count = len(self.done)
        weights = tuple(_checked_scorer(scorer))
        temperatures = _checked_temperatures(temperatures, count)
        if temperatures.any():
            seeds = np.random.default_rng(rng).integers(2**64, size=count, dtype=np.uint64)
        else:
            seeds = np.zeros(count, np.uint64)
        record_solver_calls(stepping.play_out(self._state, self.patience, weights, temperatures, seeds))

    def allowed_moves(self, rows: ArrayLike) -> np.ndarray:
        """The observations without their rows of zeros.

        Args:
            rows: (Q,) the episodes.

        Returns:
            (A, 70) float32, the features of the A moves in `masks[rows]`, in the order of `nonzero`.
        """
        rows = self._checked_rows(rows)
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
        masks = self.masks[self._checked_rows(rows)]
        out = np.zeros((*masks.shape, N_FEATURES), np.float32)
        out[masks] = self.allowed_moves(rows)
        return out.reshape(len(masks), masks.shape[1] * N_FEATURES)


def _edit_instances(batch: InstanceBatch, inverse_grams: np.ndarray) -> EditInstances:
    """It shares no array with `batch`, since a restart writes over its rows."""
    count, n_gbs, n_antennas = batch.channels.shape
    strengths = batch.strengths
    if batch.backhaul is None:
        backhaul = np.zeros((count, 0, 0), bool)
        n_links = np.zeros((count, n_gbs), np.int64)
    else:
        backhaul = batch.backhaul.copy()
        n_links = backhaul_links(batch.occupied, backhaul).sum(axis=2)
    has_channel = strengths > 0
    # With M cells occupied, their nulls leave no beam for an available GBS on its own.
    few_occupied = (batch.occupied & has_channel).sum(axis=1, keepdims=True) < n_antennas
    return EditInstances(
        units=unit_channels(batch.channels.reshape(-1, n_antennas)).conj().reshape(batch.channels.shape),
        strengths=strengths,
        occupied=batch.occupied.copy(),
        backhaul=backhaul,
        n_links=n_links,
        may_decode=has_channel & (batch.occupied | few_occupied | (n_links > 0)),
        inverse_gram=inverse_grams,
        power=batch.power.copy(),
    )


def _checked_scorer(given: MoveScorer) -> MoveScorer:
    """The same network, in the one type of array that `play_out` is compiled for."""
    scorer = MoveScorer(*(np.require(array, np.float32, ["C", "W"]) for array in given))
    width = scorer.score.size
    depth = len(scorer.hidden)
    shapes = (N_FEATURES, width), (depth, width, width), (depth, width), (width,)
    found = tuple(array.shape for array in scorer)
    if found != shapes:
        raise ValueError(f"scorer must have arrays of the shapes {shapes}, got {found}")
    if not all(np.isfinite(array).all() for array in scorer):
        raise ValueError("scorer must have finite weights")
    return scorer


def _checked_temperatures(given: ArrayLike, count: int) -> np.ndarray:
    """(B,) one for each of `count` episodes."""
    array = numeric_array("temperatures", given)
    if array.shape not in ((), (count,)):
        raise ValueError(f"temperatures must have shape () or {(count,)}, got {array.shape}")
    temperatures = np.empty(count)
    temperatures[:] = array
    valid = np.isfinite(temperatures) & (temperatures >= 0)
    require("temperatures", temperatures, valid, "finite and at least 0")
    return temperatures
