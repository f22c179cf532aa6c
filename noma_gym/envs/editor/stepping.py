"""The editor's compiled loops: one step, one observation, or whole episodes under a network's scores."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel, entry_kernel, kernel
from noma_gym.beamforming.water_filling import allocate_power
from noma_gym.envs.editor.look_ahead import (
    LookAheadScratch,
    estimate_next_rates,
    new_look_ahead_scratch,
    update_streams,
)
from noma_gym.envs.editor.moves import begin_episode, moves_left, play_move, write_masks
from noma_gym.envs.editor.observation import N_FEATURES, new_feature_scratch, write_moves
from noma_gym.envs.editor.state import EditState, named_state
from noma_gym.scenarios.random import next_uniform

BEGIN = -1  # in place of an action
_LEAST_IMPROVEMENT = 1 + 1e-6  # a new best rate must beat the last by this factor, which rounding cannot
_NO_ROWS = np.zeros(0, np.int64)
_NO_WEIGHTS = tuple(np.zeros((0,) * n_axes, np.float32) for n_axes in (2, 3, 2, 1))  # of a `MoveScorer`
_NO_TEMPERATURES = np.zeros(0)
_NO_SEEDS = np.zeros(0, np.uint64)


class MoveScorer(NamedTuple):
    """A residual network that gives each move a score from its 70 features, for `EditEpisodes.play_out`.

    With `h = relu(features @ first)`, each layer does `h = h + relu(h @ hidden[i] + biases[i])`, and the
    score is `h @ score`. The first feature is always 1, so it serves as a bias.

    Attributes:
        first: (70, W) weights.
        hidden: (L, W, W) weights. L may be 0.
        biases: (L, W).
        score: (W,) weights.
    """

    first: np.ndarray
    hidden: np.ndarray
    biases: np.ndarray
    score: np.ndarray


@kernel
def _step(scratch: LookAheadScratch, state: EditState, row: int, action: int, patience: int) -> int:
    """Play `action`, and look ahead again. Returns the groups that were evaluated."""
    instances, assignments, look_ahead, _ = state
    labels = assignments.labels[row]
    power = instances.power[row]
    if action == BEGIN:
        begin_episode(assignments, row)
    else:
        play_move(assignments, row, action)

    n_evaluated = update_streams(scratch, state, row)
    rate = allocate_power(look_ahead.gains[row], power, scratch.powers)
    look_ahead.rates[row] = rate
    if rate > assignments.best_rates[row] * _LEAST_IMPROVEMENT:
        assignments.best_rates[row] = rate
        assignments.best_at[row] = assignments.n_moves[row]
        # Streams that get no power are left out. With available GBSs, that can lift nulls of the others, so
        # the true rate of `best` can be well above `best_rates`.
        for n in range(len(labels)):
            has_power = labels[n] > 0 and scratch.powers[labels[n] - 1] > 0.0
            assignments.best[row, n] = labels[n] if has_power else 0

    n_allowed = write_masks(assignments, instances, row)
    estimate_next_rates(scratch, assignments, look_ahead, row, power)
    if n_allowed == 0:  # libraries need some action to be allowed, and this one changes nothing
        assignments.masks[row, 0, labels[0]] = True
        look_ahead.next_rates[row, 0, labels[0]] = rate
    # A fresh episode waits for its first action even if there is nothing to choose.
    stuck = n_allowed == 0 and action != BEGIN
    assignments.done[row] = stuck or moves_left(assignments, row, patience) <= 0
    return n_evaluated


@entry_kernel
def observe(packed: tuple, patience: int, rows: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (A, N_FEATURES) for the A moves that `rows` (Q,) allow."""
    state = named_state(packed)
    _, n_gbs, n_labels = state.assignments.masks.shape
    scratch = new_feature_scratch(n_gbs, n_labels - 1)
    n_written = 0
    for row in rows:
        n_written += write_moves(scratch, state, row, patience, out[n_written:])


@allocating_kernel
def _scores(scorer: MoveScorer, features: np.ndarray) -> np.ndarray:
    """(A,) the network's scores of the moves with `features` (A, N_FEATURES)."""
    zero = np.float32(0.0)
    hidden = np.dot(features, scorer.first)
    n_moves, width = hidden.shape
    for move in range(n_moves):
        for unit in range(width):
            hidden[move, unit] = max(hidden[move, unit], zero)
    for layer in range(len(scorer.hidden)):
        inputs = np.dot(hidden, scorer.hidden[layer])
        for move in range(n_moves):
            for unit in range(width):
                hidden[move, unit] += max(inputs[move, unit] + scorer.biases[layer, unit], zero)
    return np.dot(hidden, scorer.score)


@kernel
def _choose_action(
    masks: np.ndarray, scores: np.ndarray, temperature: float, seed: np.uint64
) -> tuple[int, np.uint64]:
    """The action to play, and the next seed. `scores` (A,) are those of the moves in `masks` (N, J + 1)."""
    n_gbs, n_labels = masks.shape
    chosen = 0
    top_score = -math.inf
    move = 0
    for gbs in range(n_gbs):
        for label in range(n_labels):
            if not masks[gbs, label]:
                continue
            score = float(scores[move])
            move += 1
            if temperature > 0.0:  # Gumbel noise makes the top score a sample of the softmax
                seed, uniform = next_uniform(seed)
                score -= temperature * math.log(-math.log(uniform))
            if score > top_score:
                chosen = gbs * n_labels + label
                top_score = score
    return chosen, seed


@entry_kernel
def _play_moves(
    packed: tuple,
    patience: int,
    rows: np.ndarray,
    actions: np.ndarray,
    weights: tuple,
    temperatures: np.ndarray,
    seeds: np.ndarray,
) -> int:
    """`advance`, and then `play_out`. They share a kernel, since each would compile the whole look-ahead."""
    state = named_state(packed)
    _, n_gbs, n_antennas = state.instances.units.shape
    look_ahead_scratch = new_look_ahead_scratch(n_gbs, n_antennas)
    n_evaluated = 0
    for q in range(len(rows)):
        n_evaluated += _step(look_ahead_scratch, state, rows[q], actions[q], patience)
    if len(seeds) == 0:
        return n_evaluated

    scorer = MoveScorer(*weights)
    masks = state.assignments.masks
    _, _, n_labels = masks.shape
    feature_scratch = new_feature_scratch(n_gbs, n_labels - 1)
    features = np.empty((n_gbs * n_labels, N_FEATURES), np.float32)
    for row in range(len(seeds)):
        seed = seeds[row]
        while not state.assignments.done[row]:
            n_allowed = write_moves(feature_scratch, state, row, patience, features)
            scores = _scores(scorer, features[:n_allowed])
            action, seed = _choose_action(masks[row], scores, temperatures[row], seed)
            n_evaluated += _step(look_ahead_scratch, state, row, action, patience)
    return n_evaluated


def advance(packed: tuple, patience: int, rows: np.ndarray, actions: np.ndarray) -> int:
    """Play `actions` (Q,) in `rows` (Q,). Returns the groups that were evaluated."""
    return _play_moves(packed, patience, rows, actions, _NO_WEIGHTS, _NO_TEMPERATURES, _NO_SEEDS)


def play_out(
    packed: tuple, patience: int, weights: tuple, temperatures: np.ndarray, seeds: np.ndarray
) -> int:
    """Finish every episode, with `temperatures` (B,) and `seeds` (B,). Returns the groups evaluated."""
    return _play_moves(packed, patience, _NO_ROWS, _NO_ROWS, weights, temperatures, seeds)
