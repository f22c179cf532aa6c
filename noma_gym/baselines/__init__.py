"""Policies: callables from an Instance to an assignment."""

from noma_gym.baselines import bounds
from noma_gym.baselines.annealing import annealing
from noma_gym.baselines.greedy import greedy
from noma_gym.baselines.heuristic import heuristic
from noma_gym.baselines.local_search import local_search
from noma_gym.baselines.optimum import Optimum, find_optimum, optimal
from noma_gym.baselines.random_association import random_association
from noma_gym.baselines.single_stream import single_stream

__all__ = [
    "Optimum",
    "annealing",
    "bounds",
    "find_optimum",
    "greedy",
    "heuristic",
    "local_search",
    "optimal",
    "random_association",
    "single_stream",
]
