"""A fast local optimum, and the multiplier test that usually proves it global.

Successive convex approximation replaces each constraint `|u_k w| >= need_k` of `multicast` by its tangent at
the phase e_k of the last signal `u_k w`, and solves the convex problem that results:

    minimise  |w|^2    subject to  Re(conj(e_k) u_k w) >= need_k

For any multipliers lambda_k >= 0, every beam that serves all users satisfies

    |w|^2 >= sum(lambda_k need_k^2) / lambda_max(sum(lambda_k u_k^H u_k))

where lambda_max is the largest eigenvalue. If the last step's multipliers bring the right side to within the
tolerance of the beam that was found, that beam is the global optimum.
"""

import math

import numpy as np

from noma_gym._compiled import ZERO, kernel
from noma_gym.beamforming.least_distance import TANGENT, Problem, least_distance, norm_at_need, warm_start
from noma_gym.beamforming.null_space import squared
from noma_gym.beamforming.workspace import Scratch

_MAX_STEPS = 150


@kernel
def phase_of(value: complex) -> complex:
    size = math.sqrt(squared(value))
    return value * (1.0 / size) if size > 1e-150 else 1.0 + 0.0j


@kernel
def keep_if_better(problem: Problem, n_dims: int, norm: float, best_norm: float, best: np.ndarray) -> float:
    """Copy `point` to `best` if `norm` is the lower; return the lower."""
    if not norm < best_norm:
        return best_norm
    for m in range(n_dims):
        best[m] = problem.point[m]
    return norm


@kernel
def first_guess(problem: Problem, n_users: int, n_dims: int) -> None:
    """Build `point` by serving the worst served user, a few times over."""
    for m in range(n_dims):  # complex and uneven, or real channels would never leave the real beams
        problem.point[m] = phase_of(complex(1.3 - m * 0.61 % 2.0, 0.9 - m * m * 0.37 % 2.0)) * 1e-2
    for _ in range(min(n_users, 8)):
        norm_at_need(problem, n_users, n_dims)
        shortfall, user = 0.0, 0
        for k in range(n_users):
            missing = problem.need[k] - math.sqrt(squared(problem.signals[k]))
            if missing > shortfall:
                shortfall, user = missing, k
        step = phase_of(problem.signals[user]) * shortfall
        for m in range(n_dims):
            problem.point[m] += step * problem.users[user, m].conjugate()


@kernel
def descend(
    problem: Problem, scratch: Scratch, n_users: int, n_dims: int, accuracy: float, best_norm: float
) -> tuple[float, int]:
    """Successive convex approximation from `point`, with momentum on the users' phases.

    Returns the lowest |w|^2 so far, whose beam is in `scratch.best`, and the number of active constraints.
    """
    arcs, active, best, phases = problem.arcs, problem.active, scratch.best, scratch.phases
    last, _ = norm_at_need(problem, n_users, n_dims)
    best_norm = keep_if_better(problem, n_dims, last, best_norm, best)
    for k in range(n_users):
        phases[k] = phase_of(problem.signals[k])
        arcs[k].middle, arcs[k].edge = phases[k], TANGENT
    count = streak = ZERO
    for _ in range(_MAX_STEPS):
        for i in range(count):
            active[i].normal = arcs[active[i].user].middle
        count = warm_start(problem, min(count, 2 * n_dims))
        lower, count = least_distance(problem, n_users, n_dims, count, 2.0 * last)
        norm, _ = norm_at_need(problem, n_users, n_dims)
        if not norm <= last * (1.0 + 1e-13):  # momentum overshot: take a plain step from the last point
            if streak <= 1:
                break
            for k in range(n_users):
                arcs[k].middle = phases[k]
            streak = 0
            continue
        best_norm, last = keep_if_better(problem, n_dims, norm, best_norm, best), norm
        drift = 0.0
        for i in range(count):
            turn = phase_of(problem.signals[active[i].user]) - active[i].normal
            drift += active[i].weight * active[i].height * squared(turn)
        if drift <= accuracy * lower:
            break
        momentum = streak / (streak + 3.0)
        for k in range(n_users):
            phase = phase_of(problem.signals[k])
            arcs[k].middle, phases[k] = phase_of(phase + momentum * (phase - phases[k])), phase
        streak += 1
    return best_norm, count


@kernel
def multipliers_prove(problem: Problem, n_dims: int, count: int, target: float, matrix: np.ndarray) -> bool:
    """Whether the last descent's multipliers prove that every feasible |w|^2 is at least `target`.

    For any multipliers >= 0, |w|^2 >= sum(lambda_k need_k^2) / lambda_max(sum(lambda_k u_k^H u_k)). A
    Cholesky factorisation tests that; if it fails, `point` becomes a direction that the test found better.
    """
    level = 0.0
    for i in range(n_dims):
        for j in range(i + 1):
            matrix[i, j] = 0.0j
    for index in range(count):
        user = problem.active[index].user
        multiplier = max(problem.active[index].weight, 0.0) / problem.need[user]
        level += multiplier * problem.need[user] ** 2 / target
        for i in range(n_dims):
            left = problem.users[user, i].conjugate() * multiplier
            for j in range(i + 1):
                matrix[i, j] -= left * problem.users[user, j]
    for i in range(n_dims):
        rest = level + matrix[i, i].real
        for j in range(i):
            value = matrix[i, j]
            for m in range(j):
                value -= matrix[i, m] * matrix[j, m].conjugate()
            matrix[i, j] = value * (1.0 / matrix[j, j].real)
            rest -= squared(matrix[i, j])
        if not rest > 0.0:
            for j in range(n_dims - 1, -1, -1):
                value = 0.0j
                for m in range(j + 1, i + 1):
                    value -= matrix[m, j].conjugate() * problem.point[m]
                problem.point[j] = value * (1.0 / matrix[j, j].real) if j < i else (1.0 if j == i else 0.0)
            return False
        matrix[i, i] = math.sqrt(rest)
    return True


@kernel
def step_aside(problem: Problem, n_dims: int, best: np.ndarray, attempt: int) -> None:
    """Mix the direction in `point` with the best beam, at a phase that differs for each attempt."""
    best_size = size = 0.0
    for m in range(n_dims):
        best_size, size = best_size + squared(best[m]), size + squared(problem.point[m])
    angle = 2.399963 * attempt + 1.0
    turn = complex(math.cos(angle), math.sin(angle)) * (1.5 * math.sqrt(best_size / size))
    for m in range(n_dims):
        problem.point[m] = best[m] + turn * problem.point[m]
