"""The editor's compiled loops: one step, one observation, or whole episodes under a network's scores."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel, entry_kernel, kernel
from noma_gym.beamforming.water_filling import pour
from noma_gym.envs.editor.board import lay_out, moves_left, play_move, write_masks
from noma_gym.envs.editor.look_ahead import rate_moves, review_streams
from noma_gym.envs.editor.observation import N_FEATURES, new_sheet, write_moves
from noma_gym.envs.editor.state import Bench, State, named, new_bench
from noma_gym.scenarios.random import next_uniform

BEGIN = -1  # in place of an action
_CLEARLY = 1 + 1e-6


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
def _step(bench: Bench, state: State, row: int, action: int, patience: int) -> int:
    """Play `action`, and look ahead again. Returns the groups that were evaluated."""
    (draws, board, outlook, _), n_gbs = state, state.board.labels.shape[1]
    if action == BEGIN:
        lay_out(board, row)
    else:
        play_move(board, row, action)
    n_evaluated = review_streams(bench, state, row)
    rate = outlook.rates[row] = pour(outlook.gains[row], draws.power[row], bench.powers)
    if rate > board.best_rates[row] * _CLEARLY:
        board.best_rates[row], board.best_at[row] = rate, board.n_moves[row]
        for n in range(n_gbs):
            label = board.labels[row, n]
            board.best[row, n] = label if label and bench.powers[label - 1] > 0.0 else 0
    n_allowed = write_masks(board, draws, row)
    rate_moves(bench, draws, board, outlook, row)
    # A fresh episode waits for its first action even if there is nothing to choose.
    board.done[row] = moves_left(board, row, patience) <= 0 or (n_allowed == 0 and action != BEGIN)
    if n_allowed == 0:  # libraries need some action to be allowed, and this one changes nothing
        board.masks[row, 0, board.labels[row, 0]] = True
        outlook.next_rates[row, 0, board.labels[row, 0]] = rate
    return n_evaluated


@entry_kernel
def advance(packed: tuple, patience: int, rows: np.ndarray, actions: np.ndarray) -> int:
    """Play `actions` (Q,) in `rows` (Q,). Returns the groups that were evaluated."""
    state, n_evaluated = named(packed), 0
    bench = new_bench(state.draws)
    for q in range(len(rows)):
        n_evaluated += _step(bench, state, rows[q], actions[q], patience)
    return n_evaluated


@entry_kernel
def observe(packed: tuple, patience: int, rows: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (A, N_FEATURES) for the A moves that `rows` (Q,) allow."""
    state, count = named(packed), 0
    sheet = new_sheet(state.board)
    for row in rows:
        count += write_moves(sheet, state, row, patience, out[count:])


@allocating_kernel
def _scores(scorer: MoveScorer, moves: np.ndarray) -> np.ndarray:
    zero, hidden = np.float32(0.0), np.dot(moves, scorer.first)
    for move in range(len(moves)):
        for unit in range(hidden.shape[1]):
            hidden[move, unit] = max(hidden[move, unit], zero)
    for layer in range(len(scorer.hidden)):
        inputs = np.dot(hidden, scorer.hidden[layer])
        for move in range(len(moves)):
            for unit in range(hidden.shape[1]):
                hidden[move, unit] += max(inputs[move, unit] + scorer.biases[layer, unit], zero)
    return np.dot(hidden, scorer.score)


@entry_kernel
def play_out(
    packed: tuple, patience: int, weights: tuple, temperatures: np.ndarray, seeds: np.ndarray
) -> int:
    """Finish every episode, with `temperatures` (B,) and `seeds` (B,). Returns the groups evaluated."""
    state, scorer, n_evaluated = named(packed), MoveScorer(*weights), 0
    board, (count, n_gbs, n_labels) = state.board, state.board.masks.shape
    bench, sheet = new_bench(state.draws), new_sheet(board)
    moves = np.empty((n_gbs * n_labels, N_FEATURES), np.float32)
    for row in range(count):
        seed = seeds[row]
        while not board.done[row]:
            scores = _scores(scorer, moves[: write_moves(sheet, state, row, patience, moves)])
            chosen, top, move = 0, -math.inf, 0
            for action in range(n_gbs * n_labels):
                if board.masks[row, action // n_labels, action % n_labels]:
                    score, move = float(scores[move]), move + 1
                    if temperatures[row] > 0.0:  # Gumbel noise makes the top score a sample of the softmax
                        seed, uniform = next_uniform(seed)
                        score -= temperatures[row] * math.log(-math.log(uniform))
                    if score > top:
                        chosen, top = action, score
            n_evaluated += _step(bench, state, row, chosen, patience)
    return n_evaluated
