"""The gain of a stream, with a bound: picks the cheapest method that closes the gap."""

import math

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.beamforming.branching import branch_and_bound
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

DEFAULT_BUDGET = -1
ROUNDING = 1e-12  # added to every bound, relatively
_WORK = 4.0e7


@kernel
def default_nodes(n_gbs: int, n_users: int, n_dims: int) -> int:
    """Each group's share of a fixed amount of work, so that a whole assignment has a bounded cost."""
    return int(_WORK * n_users / n_gbs / (n_users * n_dims + 20))


@entry_kernel
def stream_gains(
    channels: np.ndarray,
    noise: np.ndarray,
    rows: np.ndarray,
    roles: np.ndarray,
    floors: np.ndarray,
    tolerance: float,
    max_nodes: int,
    results: np.ndarray,
    beams: np.ndarray,
    start: int,
    stop: int,
) -> int:
    """Solve the streams `roles` (Q, J, N) of the instances `rows` (Q,), for queries start..stop.

    Writes gains and bounds to `results` (2, Q, J) and, unless it is empty, unit beams to `beams` (Q, J, M).
    Unless `floors` (Q,) is empty, a stream is left as soon as its bound is down to its floor.
    Returns how many streams ran out of nodes.
    """
    _, n_gbs, n_antennas = channels.shape
    most_dims = min(n_gbs, n_antennas)
    most_active = 2 * most_dims + 2
    # Few allocations, because they cost as much as a small solve and as much again to compile.
    by_gbs = np.empty((3, n_gbs, n_antennas), np.complex128)
    units, scratch, users = by_gbs[0], by_gbs[1], by_gbs[2]
    square = np.empty((3, max(n_gbs, n_antennas), max(n_gbs, n_antennas)), np.complex128)
    reflectors, matrix = square[0], square[1]
    lines = np.empty((4, n_gbs + 2), np.complex128)
    phases, best = lines[0], lines[1]
    pairs = np.empty((n_gbs + most_active + 400 * (n_gbs + most_active), 2), np.complex128)
    stack = pairs[n_gbs + most_active :]
    reals = np.empty((3, n_gbs), np.float64)
    strengths, reach, need = reals[0], reals[1], reals[2]
    planes = np.empty((n_gbs, 4), np.float64)
    small = np.empty((most_active + 2, most_active), np.float64)
    problem = Problem(
        users, square[2], need, pairs[:n_gbs], pairs[n_gbs:], small[:2], small[2:], lines[2], lines[3]
    )
    gap, loaded, n_open = 0.9 * tolerance, -1, 0
    for q in range(start, stop):
        if rows[q] != loaded:
            loaded = rows[q]
            normalise(channels[loaded], noise[loaded], units, strengths)
        floor = floors[q] if len(floors) else 0.0
        for j in range(roles.shape[1]):
            n_users, rank, n_dims = project(units, strengths, roles[q, j], scratch, reflectors, users, reach)
            results[0, q, j] = results[1, q, j] = 0.0
            if n_dims == 0:
                continue
            weakest = reach[0]
            for k in range(n_users):
                weakest = min(weakest, reach[k])
            for k in range(n_users):
                need[k] = max(math.sqrt(weakest / reach[k]), 1e-150)
            # From here on, the gain is weakest / norm, and `norm` is |w|^2 of the beam in `best`.
            norm, bound, best[0] = 1.0, weakest, 1.0
            if n_dims > 1:
                norm, bound = math.inf, pair_bound(users, reach, n_users, n_dims, problem.gram)
            if n_dims == 2 and bound > floor:
                bound = best_in_two_dimensions(users, reach, n_users, bound, planes, problem.point)
                norm = keep_if_better(problem, n_dims, norm_at_need(problem, n_users, n_dims)[0], norm, best)
            for attempt in range(2 + min(n_users, 24) // 2):
                if bound <= max(floor, weakest / norm * (1.0 + gap)):
                    break
                if attempt == 0:
                    first_guess(problem, n_users, n_dims)
                else:
                    step_aside(problem, n_dims, best, attempt)
                norm, count = descend(problem, n_users, n_dims, 1e-3 * gap, norm, best, phases)
                target = max(floor, weakest / norm * (1.0 + gap))
                if multipliers_prove(problem, n_dims, count, weakest / target, matrix):
                    bound = min(bound, target)
            if max_nodes != 0 and bound > max(floor, weakest / norm * (1.0 + gap)):
                nodes = default_nodes(n_gbs, n_users, n_dims) if max_nodes == DEFAULT_BUDGET else max_nodes
                norm, lower = branch_and_bound(
                    problem, n_users, n_dims, gap, weakest / floor, nodes, norm, best, stack
                )
                bound = min(bound, weakest / lower)
                n_open += bound > max(floor, weakest / norm) * (1.0 + 0.95 * tolerance)
            results[0, q, j], results[1, q, j] = weakest / norm, max(bound, weakest / norm) * (1.0 + ROUNDING)
            if len(beams) and norm < math.inf:
                lift(best, rank, n_dims, reflectors, beams[q, j])
    return n_open
