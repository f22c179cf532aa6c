"""The built-in policies for a single draw, and the best possible assignment.

A policy is a callable from an `Instance` to an assignment. That is an (N,) array with a label for each GBS,
where label j decodes stream j and 0 decodes nothing. It is also the action of `NomaUav-v0`. The policies for
flights and missions are in `noma_gym.baselines.flight` and `noma_gym.baselines.navigate`.

Examples:
    >>> from noma_gym import baselines, solve
    >>> from noma_gym.scenarios import make_scenario
    >>> instance = make_scenario().draw([0])[0]
    >>> paper, best = baselines.heuristic(instance), baselines.optimal(instance)
    >>> solve(instance, paper).sum_rate < solve(instance, best).sum_rate
    True
"""

from noma_gym.baselines import bounds
from noma_gym.baselines.annealing import annealing
from noma_gym.baselines.branch_and_bound import branch_and_bound
from noma_gym.baselines.greedy import greedy
from noma_gym.baselines.heuristic import heuristic
from noma_gym.baselines.local_search import local_search
from noma_gym.baselines.optimum import Optimum, find_optimum, optimal
from noma_gym.baselines.random_association import random_association
from noma_gym.baselines.single_decoder import single_decoder
from noma_gym.baselines.single_stream import single_stream

__all__ = [
    "Optimum",
    "annealing",
    "bounds",
    "branch_and_bound",
    "find_optimum",
    "greedy",
    "heuristic",
    "local_search",
    "optimal",
    "random_association",
    "single_decoder",
    "single_stream",
]
