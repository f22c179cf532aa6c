"""Looks for better records on a suite: by proof where that finishes, and else by long annealing runs."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from noma_gym.baselines import annealing, find_optimum
from noma_gym.baselines.annealing.annealing import default_steps
from noma_gym.baselines.by_name import Policy
from noma_gym.baselines.optimum.strategy import MAX_SETS
from noma_gym.baselines.searching import by_falling_share
from noma_gym.beamforming.group_gains import TOLERANCE
from noma_gym.beamforming.solution import Solution
from noma_gym.envs.core.suites import Suite
from noma_gym.envs.one_shot.records import RECORD_TRANSMITTER, Records
from noma_gym.experiments.runs import Progress, parameter_names
from noma_gym.experiments.suites import suite_scoring
from noma_gym.instance import Instance

MAX_EFFORT = 10_000
_HIGHEST_MAX_SETS = 2**26  # the most that `find_optimum` accepts
# A record is proved if its bound is within TOLERANCE of its rate. The gaps in both must fit into that.
_BOUND_TOLERANCE = TOLERANCE / 2


class ImprovedRecords(NamedTuple):
    """The records of a suite's E episodes after a search, and (E,) their rates in bit/s/Hz."""

    records: Records
    rates_before: np.ndarray
    rates_after: np.ndarray

    @property
    def n_improved(self) -> int:
        return int((self.rates_after > self.rates_before * (1 + TOLERANCE)).sum())

    @property
    def n_proved(self) -> int:
        return int((self.records.upper_bounds <= self.rates_after * (1 + TOLERANCE)).sum())


def improve_records(
    suite: Suite,
    known: Records | None,
    policies: Iterable[Policy],
    effort: int,
    seed: int,
    command: str,
    progress: Progress,
) -> ImprovedRecords:
    """Records that are nowhere worse than `known`.

    In each episode this tries the exact search, then the policies, then annealing, until one closes the gap
    between the best rate and its upper bound.

    Args:
        suite: A one-shot suite.
        known: The records so far. None starts from no labels and no bounds.
        policies: Each is played on every episode that is not proved.
        effort: The searches' budgets, in multiples of their defaults. 0 plays only the policies.
        seed: For annealing, and for the policies that take an `rng`.
        command: The command line to note in the records.
        progress: Is told of each episode.
    """
    scoring = suite_scoring(suite)
    policies = list(policies)
    should_search = effort > 0 or known is None  # new records need a bound, however little the effort
    if known is None:
        known = _no_records(suite.episodes, scoring.game.scenario.n_gbs)
    labels = known.labels.copy()
    bounds = known.upper_bounds.copy()
    rates_before = np.zeros(suite.episodes)
    rates_after = np.zeros(suite.episodes)
    for episode, key in enumerate(suite.keys().tolist()):
        progress(suite.name, episode, suite.episodes)
        instance = scoring.draw(key).instance(0)
        best = _solved(instance, labels[episode])
        rates_before[episode] = best.sum_rate

        if should_search and _has_gap(best, bounds[episode]):
            max_sets = min(MAX_SETS * effort, _HIGHEST_MAX_SETS)
            found = find_optimum(instance, tolerance=_BOUND_TOLERANCE, max_sets=max_sets)
            bounds[episode] = min(bounds[episode], found.upper_bound)
            best = _better_of(best, instance, found.assignment)

        contenders = list(policies)
        if effort > 0 and instance.loss_budget_bps_hz is None:  # annealing knows only exact nulls
            contenders.append(partial(annealing, n_steps=effort * default_steps(instance), seed=seed))
        for policy in contenders:
            if _has_gap(best, bounds[episode]):
                best = _better_of(best, instance, _answer(policy, instance, seed, key))

        labels[episode] = by_falling_share(best.assignment[None], best.rates[None])[0]
        rates_after[episode] = best.sum_rate
    records = Records(labels=labels, upper_bounds=bounds, commands=(*known.commands, command))
    return ImprovedRecords(records=records, rates_before=rates_before, rates_after=rates_after)


def _no_records(n_episodes: int, n_gbs: int) -> Records:
    labels = np.zeros((n_episodes, n_gbs), np.int64)
    return Records(labels=labels, upper_bounds=np.full(n_episodes, np.inf), commands=())


def _solved(instance: Instance, labels: np.ndarray) -> Solution:
    return RECORD_TRANSMITTER.single_outcome(instance, labels).delivered()[0]


def _has_gap(best: Solution, upper_bound: float) -> bool:
    return upper_bound > best.sum_rate * (1 + TOLERANCE)


def _better_of(best: Solution, instance: Instance, labels: np.ndarray) -> Solution:
    """The solution for `labels` if it beats `best`, and else `best`."""
    challenger = _solved(instance, labels)
    return challenger if challenger.sum_rate > best.sum_rate else best


def _answer(policy: Policy, instance: Instance, seed: int, key: int) -> np.ndarray:
    if "rng" in parameter_names(policy):
        return policy(instance, rng=np.random.default_rng([seed, key]))
    return policy(instance)
