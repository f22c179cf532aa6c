"""Looks for better records on a suite: by proof where that finishes, and else by long annealing runs."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from noma_gym.baselines import annealing, find_optimum
from noma_gym.baselines.annealing.annealing import default_steps
from noma_gym.baselines.optimum.strategy import MAX_SETS
from noma_gym.baselines.searching import by_falling_share
from noma_gym.beamforming.group_gains import TOLERANCE
from noma_gym.beamforming.solve import solve
from noma_gym.envs.core.scoring import Policy
from noma_gym.envs.core.suites import Suite
from noma_gym.envs.one_shot.records import Records
from noma_gym.experiments.runs import Progress, parameter_names
from noma_gym.experiments.suites import suite_scoring

MAX_EFFORT = 10_000


def improve_records(
    suite: Suite,
    known: Records | None,
    policies: Iterable[Policy],
    effort: int,
    seed: int,
    command: str,
    progress: Progress,
) -> tuple[Records, np.ndarray, np.ndarray]:
    """Records that are nowhere worse than `known`, and (E,) their rates before and after, in bit/s/Hz.

    Args:
        policies: each is played on every episode that is not proved.
        effort: the searches' budgets, in multiples of their defaults. 0 plays only the policies.
        seed: for annealing, and for the policies that take an `rng`.
        command: the command line to note in the records.
    """
    scoring, policies = suite_scoring(suite), list(policies)
    shape = suite.episodes, scoring.game.scenario.n_gbs
    labels = np.zeros(shape, np.int64) if known is None else known.labels.copy()
    bounds = np.full(suite.episodes, np.inf) if known is None else known.upper_bounds.copy()
    before, after = np.zeros((2, suite.episodes))
    for episode, key in enumerate(suite.keys().tolist()):
        progress(suite.name, episode, suite.episodes)
        instance = scoring.draw(key).instance(0)
        best = solve(instance, labels[episode], tolerance=TOLERANCE / 10)
        before[episode] = best.sum_rate
        if bounds[episode] > best.sum_rate * (1 + TOLERANCE) and (effort or known is None):
            found = find_optimum(instance, tolerance=TOLERANCE / 2, max_sets=min(MAX_SETS * effort, 2**26))
            bounds[episode] = min(bounds[episode], found.upper_bound)
            solved = solve(instance, found.assignment, tolerance=TOLERANCE / 10)
            best = max(best, solved, key=lambda solution: solution.sum_rate)
        long_run: Policy = partial(annealing, n_steps=effort * default_steps(instance), seed=seed)
        for policy in [*policies, *[long_run] * (effort > 0)]:
            if bounds[episode] > best.sum_rate * (1 + TOLERANCE):
                keywords = (
                    {"rng": np.random.default_rng([seed, key])} if "rng" in parameter_names(policy) else {}
                )
                solved = solve(instance, policy(instance, **keywords), tolerance=TOLERANCE / 10)
                best = max(best, solved, key=lambda solution: solution.sum_rate)
        labels[episode] = by_falling_share(best.assignment[None], best.rates[None])[0]
        after[episode] = best.sum_rate
    return Records(labels, bounds, (*(known.commands if known else ()), command)), before, after
