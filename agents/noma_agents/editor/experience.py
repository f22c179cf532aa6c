"""Plays several tries at each draw, and turns them into training examples: to imitate or to reinforce.

Either way an example is a state, a set of its moves, and a weight for the log-probability of that set.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from noma_agents.builder.network import relu
from noma_agents.editor.network import forward
from noma_agents.trainer import QUICK_SOLVER
from noma_gym import InstanceBatch, baselines, solve_batch
from noma_gym.envs.editor import EditEpisodes, moves_towards

_LOG2_PATIENCE_RANGE = (-1.5, 1)  # in units of min(N, M). The upper end is the agent's default.
_TEACHER_NODES = 2000  # the budget of branch and bound for a draw
_TEACHER_ANTENNAS = 12  # with more antennas, branch and bound teaches little
_REACHED = 0.999  # of the best rate. Later moves of a try cannot matter.
_SMALL_SPREAD = 0.03  # of the best rate. Tries that differ by less should teach less.
_MOVE_COST = 2e-4  # of the best rate, so that of two equal tries the shorter wins
_USUAL_LENGTH = 10  # in steps. The examples of tries this long keep their weights.
_LEAST_LENGTH = 4  # shorter tries count as this long, which bounds their weights


class EditSteps(NamedTuple):
    """S steps, in whose states A moves were allowed in all."""

    episodes: np.ndarray  # (S,) the try that each step belongs to, counted through all draws
    masks: np.ndarray  # (S, N (J + 1))
    moves: np.ndarray  # (A, features)
    labels: np.ndarray  # (S, N) the assignment before the step
    rates_before: np.ndarray  # (S,) the try's best rate until then
    actions: np.ndarray  # (S,)


class Tries(NamedTuple):
    """T tries at each of B draws."""

    rates: np.ndarray  # (B, T) each try's result
    best_labels: np.ndarray  # (B, N) the assignment of each draw's best try
    steps: EditSteps
    step_draws: np.ndarray  # (S,) the draw that each step belongs to


class Examples(NamedTuple):
    """S states, with their A allowed moves end to end."""

    moves: np.ndarray  # (A, features)
    chosen: np.ndarray  # (A,) bool, at least one for each state
    counts: np.ndarray  # (S,) how many moves each state has
    weights: np.ndarray  # (S,)

    def take(self, states: np.ndarray) -> "Examples":
        """The examples with these indices, each with its own moves."""
        counts = self.counts[states]
        old_starts = (self.counts.cumsum() - self.counts)[states]
        new_starts = counts.cumsum() - counts
        moves = np.arange(counts.sum()) + (old_starts - new_starts).repeat(counts)
        return Examples(
            moves=self.moves[moves], chosen=self.chosen[moves], counts=counts, weights=self.weights[states]
        )


def play(
    weights: Mapping[str, np.ndarray], batch: InstanceBatch, n_tries: int, rng: np.random.Generator
) -> Tries:
    """Sample `n_tries` episodes on each draw. The patience varies, so that the agent learns to hurry too."""
    patience = 1 + round(min(batch.n_gbs, batch.n_antennas) * 2 ** rng.uniform(*_LOG2_PATIENCE_RANGE))
    draws = np.arange(len(batch))
    episodes = EditEpisodes(batch.take(draws.repeat(n_tries)), patience)
    parts = []
    while not episodes.done.all():
        rows = np.flatnonzero(~episodes.done)
        masks = episodes.masks[rows]
        moves = episodes.allowed_moves(rows)
        # Gumbel noise makes the top score a sample of the softmax.
        scores = np.full(masks.shape, -np.inf)
        scores[masks] = forward(weights, moves, relu) + rng.gumbel(size=len(moves))
        actions = scores.argmax(axis=1)
        parts.append(
            EditSteps(
                episodes=rows,
                masks=masks,
                moves=moves,
                labels=episodes.current[rows],
                rates_before=episodes.rates[rows],
                actions=actions,
            )
        )
        episodes.step(rows, actions)
    steps = EditSteps(*map(np.concatenate, zip(*parts, strict=True)))
    rates = episodes.rates.reshape(len(batch), n_tries)
    best_labels = episodes.labels[draws * n_tries + rates.argmax(axis=1)]
    return Tries(rates=rates, best_labels=best_labels, steps=steps, step_draws=steps.episodes // n_tries)


def imitate(tries: Tries, batch: InstanceBatch, with_search: bool) -> Examples:
    """In each state, the moves towards the best assignment known: the best try's, or the search's."""
    best_labels = tries.best_labels
    best_rates = tries.rates.max(axis=1)
    if with_search and batch.n_antennas <= _TEACHER_ANTENNAS:
        found = np.array([baselines.branch_and_bound(draw, n_nodes=_TEACHER_NODES) for draw in batch])
        found_rates = solve_batch(batch, found, n_threads=1, **QUICK_SOLVER).sum_rate
        best_labels = np.where((found_rates > best_rates)[:, None], found, best_labels)
        best_rates = np.maximum(found_rates, best_rates)
    steps = tries.steps
    n_streams = steps.masks.shape[1] // batch.n_gbs - 1
    chosen = moves_towards(steps.labels, best_labels[tries.step_draws], n_streams) & steps.masks
    weights = chosen.any(axis=1).astype(float)
    return _examples(tries, chosen, weights, best_rates)


def reinforce(tries: Tries) -> Examples:
    """The moves that were played, each weighted by its try's advantage over the other tries at that draw."""
    steps = tries.steps
    best_rates = tries.rates.max(axis=1)
    lengths = np.bincount(steps.episodes).reshape(tries.rates.shape)
    returns = tries.rates / np.where(best_rates > 0, best_rates, 1)[:, None] - _MOVE_COST * lengths
    advantages = returns - returns.mean(axis=1, keepdims=True)
    advantages /= advantages.std(axis=1, keepdims=True) + _SMALL_SPREAD
    chosen = np.arange(steps.masks.shape[1]) == steps.actions[:, None]
    return _examples(tries, chosen, advantages.ravel()[steps.episodes], best_rates)


def _examples(tries: Tries, chosen: np.ndarray, weights: np.ndarray, best_rates: np.ndarray) -> Examples:
    """The steps that have a weight, and came before their try reached its draw's best rate.

    Args:
        tries: What was played.
        chosen: (S, N (J + 1)) bool, the moves whose probability each step's weight applies to.
        weights: (S,).
        best_rates: (B,) the best that is known for each draw.
    """
    steps = tries.steps
    n_draws, n_tries = tries.rates.shape
    kept = (weights != 0) & (steps.rates_before < _REACHED * best_rates[tries.step_draws])
    # Large networks take many more steps, and would drown out the small ones.
    mean_lengths = np.bincount(tries.step_draws[kept], minlength=n_draws) / n_tries
    draw_weights = np.sqrt(_USUAL_LENGTH / np.maximum(mean_lengths, _LEAST_LENGTH))
    weights = weights * draw_weights[tries.step_draws]
    counts = steps.masks.sum(axis=1)
    kept_moves = kept.repeat(counts)
    return Examples(
        moves=steps.moves[kept_moves],
        chosen=chosen[steps.masks][kept_moves],
        counts=counts[kept],
        weights=weights[kept],
    )
