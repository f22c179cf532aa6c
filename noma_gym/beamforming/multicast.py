"""The gain of a stream, with a bound: picks the cheapest method that closes the gap.

With `u_k` and `reach_k` from `null_space`, let `weakest` be the least `reach_k`. Making the worst user's gain
as large as possible is the same as serving every user with the least power:

    minimise    |w|^2
    subject to  |u_k w| >= need_k = sqrt(weakest / reach_k)    for each user k

    gain = weakest / |w|^2

Each constraint keeps a signal outside a circle, so the problem is not convex. One dimension leaves no choice
of beam, and two have a formula in `closed_forms`. With more, `local_optimum` finds a beam and tries to prove
it best, and `branching` takes over if that fails.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.beamforming.branching import Limits, branch_and_bound
from noma_gym.beamforming.closed_forms import best_in_two_dimensions, pair_bound
from noma_gym.beamforming.least_distance import Problem, norm_at_need
from noma_gym.beamforming.local_optimum import (
    descend,
    first_guess,
    keep_if_better,
    multipliers_prove,
    step_aside,
)
from noma_gym.beamforming.null_space import lift, normalise, project
from noma_gym.beamforming.workspace import Scratch, workspace

DEFAULT_BUDGET = -1
ROUNDING = 1e-12  # added to every bound, relatively
_WORK = 4.0e7
_QUICK_ACCURACY = 3e-3


class Queries(NamedTuple):
    """Q sets of J streams to solve."""

    channels: np.ndarray  # (B, N, M)
    noise: np.ndarray  # (B, N)
    rows: np.ndarray  # (Q,) the instance of each set
    roles: np.ndarray  # (Q, J, N)
    floors: np.ndarray  # (Q,) or empty; a stream is left as soon as its bound is down to its floor
    tolerance: float
    max_nodes: int


class Gains(NamedTuple):
    """The answers, for each watt."""

    found: np.ndarray  # (Q, J) what real beams reach
    bounds: np.ndarray  # (Q, J) what none can beat
    beams: np.ndarray  # (Q, J, M) those beams at unit power, or empty if they are not wanted


class Goal(NamedTuple):
    """How well one stream's gain must be known."""

    floor: float  # stop once the bound is down to this
    enough: float  # stop once a beam gains more than this
    gap: float  # stop once the bound is within this of the gain, relatively
    max_nodes: int


@kernel
def default_nodes(n_gbs: int, n_users: int, n_dims: int) -> int:
    """Each group's share of a fixed amount of work, so that a whole assignment has a bounded cost."""
    return int(_WORK * n_users / n_gbs / (n_users * n_dims + 20))


@kernel
def _by_formula(
    problem: Problem, scratch: Scratch, n_users: int, n_dims: int, floor: float
) -> tuple[float, float, float]:
    """The weakest user's gain alone; |w|^2 of the best beam, or infinity if no formula gives it; a bound."""
    reach, weakest = scratch.reach, scratch.reach[0]
    for k in range(n_users):
        weakest = min(weakest, reach[k])
    for k in range(n_users):
        problem.need[k] = max(math.sqrt(weakest / reach[k]), 1e-150)
    norm, bound, scratch.best[0] = 1.0, weakest, 1.0
    if n_dims > 1:
        norm, bound = math.inf, pair_bound(problem.users, reach, n_users, n_dims, problem.gram)
    if n_dims == 2 and bound > floor:
        bound = best_in_two_dimensions(problem.users, reach, n_users, bound, scratch.planes, problem.point)
        norm = keep_if_better(problem, n_dims, norm_at_need(problem, n_users, n_dims)[0], norm, scratch.best)
    return weakest, norm, bound


@kernel
def quick_gain(problem: Problem, scratch: Scratch, n_users: int, n_dims: int) -> float:
    """A gain that some beam reaches, with no attempt at a proof, for `problem.users` and `scratch.reach`."""
    weakest, norm, _ = _by_formula(problem, scratch, n_users, n_dims, 0.0)
    if norm == math.inf:
        first_guess(problem, n_users, n_dims)
        norm, _ = descend(problem, scratch, n_users, n_dims, _QUICK_ACCURACY, norm)
    return weakest / norm


@kernel
def solve_stream(
    problem: Problem, scratch: Scratch, roles: np.ndarray, goal: Goal, beam: np.ndarray
) -> tuple[float, float]:
    """The gain that a real beam reaches for `roles` (N,), and a bound that none beats.

    `normalise` must have filled `scratch`. `beam` is (M,) for that beam at unit power, or empty.
    """
    floor, enough, gap, max_nodes = goal
    n_users, rank, n_dims = project(scratch, roles, problem.users)
    if n_dims == 0:
        return 0.0, 0.0
    # From here on, the gain is weakest / norm, and `norm` is |w|^2 of the beam in `scratch.best`.
    weakest, norm, bound = _by_formula(problem, scratch, n_users, n_dims, floor)
    # Restarts seek the best beam. Whether any beats a floor is a question that branching answers sooner.
    for attempt in range(1 if enough < math.inf else 2 + min(n_users, 24) // 2):
        if bound <= max(floor, weakest / norm * (1.0 + gap)) or weakest / norm > enough:
            break
        if attempt == 0:
            first_guess(problem, n_users, n_dims)
        else:
            step_aside(problem, n_dims, scratch.best, attempt)
        accuracy = _QUICK_ACCURACY if enough < math.inf else 1e-3 * gap
        norm, count = descend(problem, scratch, n_users, n_dims, accuracy, norm)
        target = max(floor, weakest / norm * (1.0 + gap))
        if multipliers_prove(problem, n_dims, count, weakest / target, scratch.matrix):
            bound = min(bound, target)
    if max_nodes != 0 and bound > max(floor, weakest / norm * (1.0 + gap)) and weakest / norm <= enough:
        nodes = default_nodes(len(roles), n_users, n_dims) if max_nodes == DEFAULT_BUDGET else max_nodes
        limits = Limits(gap, weakest / floor, weakest / enough, nodes)
        norm, lower = branch_and_bound(problem, scratch, limits, n_users, n_dims, norm)
        bound = min(bound, weakest / lower)
    if len(beam) and norm < math.inf:
        lift(scratch.best, rank, n_dims, scratch.reflectors, beam)
    return weakest / norm, max(bound, weakest / norm) * (1.0 + ROUNDING)


@entry_kernel
def stream_gains(queries: tuple, gains: tuple, start: int, stop: int) -> int:
    """Fill `gains` for the queries from `start` to `stop`. Returns how many streams ran out of nodes."""
    channels, noise, rows, roles, floors, tolerance, max_nodes = Queries(*queries)
    found, bounds, beams = Gains(*gains)
    _, n_gbs, n_antennas = channels.shape
    problem, scratch = workspace(n_gbs, n_antennas)
    loaded, n_open, no_beam = -1, 0, scratch.best[:0]
    for q in range(start, stop):
        if rows[q] != loaded:
            loaded = rows[q]
            normalise(channels[loaded], noise[loaded], scratch.units, scratch.strengths)
        goal = Goal(floors[q] if len(floors) else 0.0, math.inf, 0.9 * tolerance, max_nodes)
        for j in range(roles.shape[1]):
            beam = beams[q, j] if len(beams) else no_beam
            found[q, j], bounds[q, j] = solve_stream(problem, scratch, roles[q, j], goal, beam)
            n_open += max_nodes != 0 and bounds[q, j] > max(goal.floor, found[q, j]) * (
                1.0 + 0.95 * tolerance
            )
    return n_open
