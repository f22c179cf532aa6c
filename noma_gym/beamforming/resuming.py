"""A quick gain for a group that differs little from one whose beam is known.

At a local optimum the beam is w = sum_k mu_k u_k^H over the decoders. The multipliers mu need no basis, so
they give a start in any other null space.
"""

import math

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.beamforming.closed_forms import pair_bound
from noma_gym.beamforming.least_distance import Problem
from noma_gym.beamforming.local_optimum import descend, first_guess
from noma_gym.beamforming.roles import DECODES
from noma_gym.beamforming.workspace import Scratch

_ACCURACY = 1e-2


@kernel
def resumed_gain(
    problem: Problem, scratch: Scratch, roles: np.ndarray, n_dims: int, multipliers: np.ndarray
) -> tuple[float, int]:
    """A gain that some beam reaches, and the number of its active constraints.

    `project` must have posed `roles` (N,). With `multipliers` (N,) that are empty or 0, it starts afresh.
    """
    n_users, weakest, started = 0, math.inf, False
    for m in range(n_dims):
        problem.point[m] = 0.0j
    for n in range(len(roles)):
        if roles[n] == DECODES:
            if len(multipliers) and multipliers[n] != 0.0:
                started = True
                for m in range(n_dims):
                    problem.point[m] += multipliers[n] * problem.users[n_users, m].conjugate()
            weakest, n_users = min(weakest, scratch.reach[n_users]), n_users + 1
    for k in range(n_users):
        problem.need[k] = max(math.sqrt(weakest / scratch.reach[k]), 1e-150)
    pair_bound(problem.users, scratch.reach, n_users, n_dims, problem.gram)
    if not started:
        first_guess(problem, n_users, n_dims)
    norm, n_active = descend(problem, scratch, n_users, n_dims, _ACCURACY, math.inf)
    return weakest / norm, n_active


@kernel
def write_multipliers(problem: Problem, roles: np.ndarray, n_active: int, multipliers: np.ndarray) -> None:
    """Fill `multipliers` (N,) with those of the last `resumed_gain`."""
    user = 0
    for n in range(len(roles)):
        multipliers[n] = 0.0j
        if roles[n] == DECODES:
            for i in range(n_active):
                if problem.active[i].user == user:
                    multipliers[n] += problem.active[i].weight * problem.active[i].normal
            user += 1
