"""The task of `NomaUav-v0`: one draw and one decision an episode."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from noma_gym import baselines
from noma_gym.baselines import bounds
from noma_gym.baselines.optimum import Optimum, find_optimum
from noma_gym.beamforming.solving import solve
from noma_gym.experiments.rounding import rounded_batch
from noma_gym.experiments.task import Outcome, Policy
from noma_gym.instance import Instance
from noma_gym.scenarios import make_scenario

BASELINES: dict[str, Policy] = {
    "random": baselines.random_association,
    "heuristic": baselines.heuristic,
    "single-stream": baselines.single_stream,
    "greedy": baselines.greedy,
    "local-search": baselines.local_search,
    "annealing": baselines.annealing,
    "optimal": baselines.optimal,
}


class OneShotTask:
    """A `Task` whose episodes are instances."""

    name = "one-shot"
    rate_meaning = "mean sum rate"
    optimum_name = "optimal"
    optimum_refusal: str | None = None
    default_episodes = 200
    default_policies = tuple(BASELINES)

    def __init__(self, options: Mapping[str, Any], rounded: bool = False) -> None:
        self.scenario = make_scenario(**options)
        self.options = dict(vars(self.scenario.config))
        self.policies: dict[str, Policy] = {}
        self.bounds: dict[str, Callable[[Instance], Outcome]] = {
            "joint_decoding": _joint_decoding,
            "zero_forcing": _zero_forcing,
        }
        self._rounded = rounded

    def draw(self, key: int) -> Instance:
        batch = self.scenario.draw(np.array([key], np.uint64))
        return (rounded_batch(batch) if self._rounded else batch)[0]

    def first_instance(self, instance: Instance) -> Instance:
        return instance

    def play(self, instance: Instance, policy: Policy) -> Outcome:
        solution = solve(instance, policy(instance))
        streams = int(np.count_nonzero(solution.rates))
        return Outcome(solution.sum_rate, solution.certified, extras={"streams": streams})

    def optimum(self, instance: Instance) -> Outcome:
        best = find_optimum(instance)
        return _outcome(best, streams=int(best.assignment.max()))

    def optimum_without_backhaul(self, instance: Instance) -> Outcome:
        return self.optimum(
            Instance(instance.channels, instance.noise, instance.power, occupied=instance.occupied)
        )


def _joint_decoding(instance: Instance) -> Outcome:
    return Outcome(
        bounds.joint_decoding_rate(instance), True, extras={"dof": bounds.joint_decoding_dof(instance)}
    )


def _zero_forcing(instance: Instance) -> Outcome:
    return _outcome(find_optimum(instance, noma=False), dof=bounds.zero_forcing_dof(instance))


def _outcome(best: Optimum, **extras: float) -> Outcome:
    return Outcome(float(best.sum_rate), bool(best.certified), float(best.upper_bound), extras)
