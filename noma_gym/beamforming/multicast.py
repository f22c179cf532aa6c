"""The gain of a stream, with a bound: picks the cheapest method that closes the gap.

With `u_k` and `reach_k` from `null_space`, let `weakest` be the least `reach_k`. Making the worst user's gain
as large as possible is the same as serving every user with the least power:

    minimise    |w|^2
    subject to  |u_k w| >= need_k = sqrt(weakest / reach_k)    for each user k

    gain = weakest / |w|^2

Each constraint keeps a signal outside a circle, so the problem is not convex. One dimension leaves no choice
of beam, and two have a formula in `closed_forms`. With more, `local_optimum` finds a beam and tries to prove
it best, and `branching` takes over if that fails.

`solve_stream` does all that. The searches over assignments also have two cheaper gains, with no bound:
`quick_gain` stops at the first local optimum, and `resumed_gain` starts from the beam of a similar group.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import ZERO, kernel
from noma_gym.beamforming.branching import Limits, branch_and_bound
from noma_gym.beamforming.closed_forms import best_in_two_dimensions, pair_bound
from noma_gym.beamforming.least_distance import norm_at_need
from noma_gym.beamforming.local_optimum import (
    NEGLIGIBLE_AMPLITUDE,
    POLISH_SHARE,
    descend,
    first_guess,
    keep_if_better,
    multipliers_prove,
    restart_guess,
)
from noma_gym.beamforming.null_space import lift, project
from noma_gym.beamforming.roles import DECODES
from noma_gym.beamforming.workspace import Problem, Scratch

DEFAULT_BUDGET = -1  # as `max_nodes`, it asks for `_default_nodes`
ROUNDING = 1e-12  # added to every bound, relatively
GAP_SHARE = 0.9  # a `Goal`'s gap is this share of the tolerance, so that rounding cannot undo a certificate

# The work that one assignment may cost by default. A node costs K d units of it, and an overhead.
_WORK_PER_ASSIGNMENT = 4.0e7
_NODE_OVERHEAD = 20
# The local search has two starts, and one more for every two users up to this many.
_MOST_USERS_FOR_RESTARTS = 24
# The accuracy of descents that prove nothing.
_QUICK_ACCURACY = 3e-3
_RESUMED_ACCURACY = 1e-2


class Goal(NamedTuple):
    """How well one stream's gain must be known."""

    floor: float  # stop once the bound is down to this
    enough: float  # stop once a beam gains more than this
    gap: float  # stop once the bound is within this of the gain, relatively
    max_nodes: int  # of branch and bound, or DEFAULT_BUDGET


@kernel
def _default_nodes(n_gbs: int, n_users: int, n_dims: int) -> int:
    """Each group's share of a fixed amount of work, so that a whole assignment has a bounded cost."""
    return int(_WORK_PER_ASSIGNMENT * n_users / n_gbs / (n_users * n_dims + _NODE_OVERHEAD))


@kernel
def _set_needs(reach: np.ndarray, n_users: int, need: np.ndarray) -> float:
    """Fill `need` with need_k = sqrt(weakest / reach_k), and return `weakest`."""
    weakest = math.inf
    for k in range(n_users):
        weakest = min(weakest, reach[k])
    for k in range(n_users):
        need[k] = max(math.sqrt(weakest / reach[k]), NEGLIGIBLE_AMPLITUDE)
    return weakest


@kernel
def _by_formula(
    problem: Problem, scratch: Scratch, n_users: int, n_dims: int, floor: float
) -> tuple[float, float, float]:
    """Finish posing the problem, and solve it if it has one or two dimensions.

    Returns `weakest`; |w|^2 of the beam in `scratch.best`, or infinity for none; and a bound on the gain.
    """
    reach = scratch.reach
    weakest = _set_needs(reach, n_users, problem.need)
    scratch.best[0] = 1.0
    if n_dims <= 1:
        return weakest, 1.0, weakest
    norm = math.inf
    bound = pair_bound(problem.users, reach, n_users, n_dims, problem.gram)
    if n_dims == 2 and bound > floor:
        bound = best_in_two_dimensions(problem.users, reach, n_users, bound, scratch.planes, problem.point)
        found_norm, _ = norm_at_need(problem, n_users, n_dims)
        norm = keep_if_better(problem, n_dims, found_norm, norm, scratch.best)
    return weakest, norm, bound


@kernel
def solve_stream(
    problem: Problem, scratch: Scratch, roles: np.ndarray, goal: Goal, beam: np.ndarray
) -> tuple[float, float]:
    """The gain that a real beam reaches for `roles` (N,), and a bound that none beats.

    `normalise` must have filled `scratch`. `beam` is (M,) for that beam at unit power, or empty.
    """
    n_users, rank, n_dims = project(scratch, roles, problem.users)
    if n_dims == 0:
        return 0.0, 0.0

    # Formulas. Throughout, `norm` is |w|^2 of the beam in `scratch.best`, and `gain` is that beam's.
    weakest, norm, bound = _by_formula(problem, scratch, n_users, n_dims, goal.floor)
    gain = weakest / norm
    target = max(goal.floor, gain * (1.0 + goal.gap))  # a bound this low meets the goal

    # Local search, with a proof from each local optimum's multipliers if they give one.
    if goal.enough < math.inf:  # whether any beam gains enough is a question that branching answers sooner
        n_starts = 1
        accuracy = _QUICK_ACCURACY
    else:
        n_starts = 2 + min(n_users, _MOST_USERS_FOR_RESTARTS) // 2
        accuracy = POLISH_SHARE * goal.gap
    for attempt in range(n_starts):
        if bound <= target or gain > goal.enough:
            break
        if attempt == 0:
            first_guess(problem, n_users, n_dims)
        else:
            restart_guess(problem, n_dims, scratch.best, attempt)
        norm, n_active = descend(problem, scratch, n_users, n_dims, accuracy, norm)
        gain = weakest / norm
        target = max(goal.floor, gain * (1.0 + goal.gap))
        if multipliers_prove(problem, n_dims, n_active, weakest / target, scratch.matrix):
            bound = min(bound, target)

    # Branch and bound, if the goal is still not met.
    if goal.max_nodes != 0 and bound > target and gain <= goal.enough:
        max_nodes = goal.max_nodes
        if max_nodes == DEFAULT_BUDGET:
            max_nodes = _default_nodes(len(roles), n_users, n_dims)
        limits = Limits(
            gap=goal.gap, ceiling=weakest / goal.floor, enough=weakest / goal.enough, max_nodes=max_nodes
        )
        norm, norm_bound = branch_and_bound(problem, scratch, limits, n_users, n_dims, norm)
        gain = weakest / norm
        bound = min(bound, weakest / norm_bound)

    if len(beam) and norm < math.inf:
        lift(scratch.best, rank, n_dims, scratch.reflectors, beam)
    return gain, max(bound, gain) * (1.0 + ROUNDING)


@kernel
def quick_gain(problem: Problem, scratch: Scratch, n_users: int, n_dims: int) -> float:
    """A gain that some beam reaches, with no attempt at a proof, for `problem.users` and `scratch.reach`."""
    weakest, norm, _ = _by_formula(problem, scratch, n_users, n_dims, 0.0)
    if norm == math.inf:
        first_guess(problem, n_users, n_dims)
        norm, _ = descend(problem, scratch, n_users, n_dims, _QUICK_ACCURACY, norm)
    return weakest / norm


@kernel
def resumed_gain(
    problem: Problem, scratch: Scratch, roles: np.ndarray, n_dims: int, multipliers: np.ndarray
) -> tuple[float, int]:
    """A quick gain for a group that differs little from one whose beam is known.

    At a local optimum the beam is w = sum(mu_k u_k^H) over the decoders. The multipliers mu need no basis, so
    they give a start in any other null space.

    `roles` (N,) must have been posed as `project` does. `multipliers` (N,) come from `write_multipliers`; if
    they are empty or 0, it starts afresh. Returns a gain that some beam reaches, and its number of active
    constraints.
    """
    for m in range(n_dims):
        problem.point[m] = 0.0j
    n_users = ZERO
    has_start = False
    for n in range(len(roles)):
        if roles[n] == DECODES:
            if len(multipliers) and multipliers[n] != 0.0:
                has_start = True
                for m in range(n_dims):
                    problem.point[m] += multipliers[n] * problem.users[n_users, m].conjugate()
            n_users += 1
    weakest = _set_needs(scratch.reach, n_users, problem.need)
    pair_bound(problem.users, scratch.reach, n_users, n_dims, problem.gram)  # for its `gram`
    if not has_start:
        first_guess(problem, n_users, n_dims)
    norm, n_active = descend(problem, scratch, n_users, n_dims, _RESUMED_ACCURACY, math.inf)
    return weakest / norm, n_active


@kernel
def write_multipliers(problem: Problem, roles: np.ndarray, n_active: int, multipliers: np.ndarray) -> None:
    """Fill `multipliers` (N,) with the mu of the last `resumed_gain`, and 0 for GBSs that do not decode."""
    user = 0
    for n in range(len(roles)):
        multipliers[n] = 0.0j
        if roles[n] == DECODES:
            for i in range(n_active):
                if problem.active[i].user == user:
                    multipliers[n] += problem.active[i].weight * problem.active[i].normal
            user += 1
