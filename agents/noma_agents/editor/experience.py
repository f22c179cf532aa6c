"""Plays several tries at each draw, and turns them into lessons: by imitation or by reinforcement.

Either way a lesson is a state, a set of its moves, and a weight for the log-probability of that set.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from noma_agents.agent import relu
from noma_agents.editor.network import forward
from noma_agents.task import QUICK
from noma_gym import InstanceBatch, baselines, solve_batch
from noma_gym.envs.editor import EditEpisodes, moves_towards

_TEACHER_NODES, _TEACHER_ANTENNAS = 2000, 12  # with more antennas, branch and bound teaches little
_REACHED = 0.999  # of the best rate. Later moves of a try cannot matter.
_SMALL_SPREAD = 0.03  # of the best rate. Tries that differ by less should teach less.
_MOVE_COST = 2e-4  # of the best rate
_USUAL_LENGTH = 10


class Tries(NamedTuple):
    """Of B draws with T tries each, which took S steps in all and met A allowed moves."""

    rates: np.ndarray  # (B, T) each try's result
    best: np.ndarray  # (B, N) the assignment of each draw's best try
    episodes: np.ndarray  # (S,) the try that each step belongs to, counted through all draws
    masks: np.ndarray  # (S, N (J + 1))
    moves: np.ndarray  # (A, features)
    labels: np.ndarray  # (S, N) the assignment before the step
    rates_before: np.ndarray  # (S,) the try's best rate until then
    actions: np.ndarray  # (S,)


class Lessons(NamedTuple):
    """S states, with their A allowed moves end to end."""

    moves: np.ndarray  # (A, features)
    chosen: np.ndarray  # (A,) bool, at least one for each state
    counts: np.ndarray  # (S,) how many moves each state has
    weights: np.ndarray  # (S,)

    def take(self, states: np.ndarray) -> "Lessons":
        counts = self.counts[states]
        shifts = (self.counts.cumsum() - self.counts)[states] - (counts.cumsum() - counts)
        moves = np.arange(counts.sum()) + shifts.repeat(counts)
        return Lessons(self.moves[moves], self.chosen[moves], counts, self.weights[states])


def play(
    weights: Mapping[str, np.ndarray], batch: InstanceBatch, tries: int, rng: np.random.Generator
) -> Tries:
    """Sample `tries` episodes on each draw. Their patience varies, so that the agent learns to hurry too."""
    patience = 1 + round(min(batch.n_gbs, batch.n_antennas) * 2 ** rng.uniform(-1.5, 1))
    episodes, steps = EditEpisodes(batch.take(np.arange(len(batch)).repeat(tries)), patience), []
    while len(rows := np.flatnonzero(~episodes.done)):
        masks, moves = episodes.masks[rows], episodes.allowed_moves(rows)
        scores = np.full(masks.shape, -np.inf)
        scores[masks] = forward(weights, moves, relu) + rng.gumbel(size=len(moves))
        actions = scores.argmax(axis=1)
        steps.append((rows, masks, moves, episodes.current[rows], episodes.rates[rows], actions))
        episodes.step(rows, actions)
    rates = episodes.rates.reshape(len(batch), tries)
    best = episodes.labels[np.arange(len(batch)) * tries + rates.argmax(axis=1)]
    return Tries(rates, best, *map(np.concatenate, zip(*steps, strict=True)))


def imitate(played: Tries, batch: InstanceBatch, with_search: bool) -> Lessons:
    """In each state, the moves towards the best assignment known: the best try's, or the search's."""
    targets, rates = played.best, played.rates.max(axis=1)
    if with_search and batch.n_antennas <= _TEACHER_ANTENNAS:
        found = np.array([baselines.branch_and_bound(draw, n_nodes=_TEACHER_NODES) for draw in batch])
        found_rates = solve_batch(batch, found, n_threads=1, **QUICK).sum_rate
        targets, rates = (
            np.where((found_rates > rates)[:, None], found, targets),
            np.maximum(found_rates, rates),
        )
    n_streams, draws = played.masks.shape[1] // batch.n_gbs - 1, played.episodes // played.rates.shape[1]
    chosen = moves_towards(played.labels, targets[draws], n_streams) & played.masks
    return _lessons(played, chosen, 1.0 * chosen.any(axis=1), rates)


def reinforce(played: Tries) -> Lessons:
    """The moves that were played, each weighted by its try's lead over the other tries at that draw."""
    best = played.rates.max(axis=1, keepdims=True)
    returns = played.rates / np.where(best > 0, best, 1)
    returns -= _MOVE_COST * np.bincount(played.episodes).reshape(returns.shape)
    leads = returns - returns.mean(axis=1, keepdims=True)
    leads /= leads.std(axis=1, keepdims=True) + _SMALL_SPREAD
    chosen = np.arange(played.masks.shape[1]) == played.actions[:, None]
    return _lessons(played, chosen, leads.ravel()[played.episodes], best[:, 0])


def _lessons(played: Tries, chosen: np.ndarray, weights: np.ndarray, best_rates: np.ndarray) -> Lessons:
    n_draws, tries = played.rates.shape
    draws, counts = played.episodes // tries, played.masks.sum(axis=1)
    kept = (weights != 0) & (played.rates_before < _REACHED * best_rates[draws])
    # Large networks take many more steps, and would drown out the small ones.
    lengths = np.maximum(np.bincount(draws[kept], minlength=n_draws) / tries, 4)
    weights = weights * np.sqrt(_USUAL_LENGTH / lengths)[draws]
    moves = kept.repeat(counts)
    return Lessons(played.moves[moves], chosen[played.masks][moves], counts[kept], weights[kept])
