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
from noma_gym.beamforming.least_distance import TANGENT, least_distance, norm_at_need, warm_start
from noma_gym.beamforming.null_space import squared
from noma_gym.beamforming.workspace import Problem, Scratch

POLISH_SHARE = 1e-3  # a descent that is to be proved best must be accurate to this share of the gap allowed
NEGLIGIBLE_AMPLITUDE = 1e-150  # its square is about the least that a float holds

_MAX_DESCENT_STEPS = 150
_OVERSHOOT = 1.0 + 1e-13  # a step that raises |w|^2 by more than this factor did not do so by rounding
_SEED_SIZE = 1e-2  # of each entry of the point that the first guess grows from; the highest need is 1
_MAX_GUESS_STEPS = 8
_GOLDEN_ANGLE = 2.399963  # in radians; its multiples spread evenly round the circle
_RESTART_DISTANCE = 1.5  # from the best beam, over that beam's length


@kernel
def phase_of(value: complex) -> complex:
    """value / |value|, or 1 for a value of 0."""
    size = math.sqrt(squared(value))
    return value * (1.0 / size) if size > NEGLIGIBLE_AMPLITUDE else 1.0 + 0.0j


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
    # The numbers are arbitrary. The seed is complex and uneven, or real channels would keep the beam real.
    for m in range(n_dims):
        uneven = complex(1.3 - m * 0.61 % 2.0, 0.9 - m * m * 0.37 % 2.0)
        problem.point[m] = phase_of(uneven) * _SEED_SIZE
    for _ in range(min(n_users, _MAX_GUESS_STEPS)):
        norm_at_need(problem, n_users, n_dims)  # for its `signals`
        largest_shortfall = 0.0
        user = 0
        for k in range(n_users):
            shortfall = problem.need[k] - math.sqrt(squared(problem.signals[k]))
            if shortfall > largest_shortfall:
                largest_shortfall = shortfall
                user = k
        step = phase_of(problem.signals[user]) * largest_shortfall
        for m in range(n_dims):
            problem.point[m] += step * problem.users[user, m].conjugate()


@kernel
def descend(
    problem: Problem, scratch: Scratch, n_users: int, n_dims: int, accuracy: float, best_norm: float
) -> tuple[float, int]:
    """Successive convex approximation from `point`, with Nesterov's momentum on the users' phases.

    It stops once a further step promises less than the share `accuracy` of |w|^2. Returns the lowest |w|^2 so
    far, whose beam is in `scratch.best`, and the number of active constraints.
    """
    arcs = problem.arcs
    active = problem.active
    last_phases = scratch.phases
    last_norm, _ = norm_at_need(problem, n_users, n_dims)
    best_norm = keep_if_better(problem, n_dims, last_norm, best_norm, scratch.best)
    for k in range(n_users):
        last_phases[k] = phase_of(problem.signals[k])
        arcs[k].middle = last_phases[k]
        arcs[k].edge = TANGENT

    n_active = ZERO
    n_good_steps = ZERO  # in a row
    for _ in range(_MAX_DESCENT_STEPS):
        # Solve the convex problem at the new tangents, starting from the users that were active.
        for i in range(n_active):
            active[i].normal = arcs[active[i].user].middle
        n_active = warm_start(problem, min(n_active, 2 * n_dims))
        convex_norm, n_active = least_distance(problem, n_users, n_dims, n_active, 2.0 * last_norm)
        norm, _ = norm_at_need(problem, n_users, n_dims)

        if not norm <= last_norm * _OVERSHOOT:
            if n_good_steps <= 1:  # the step had no momentum, so none can do better
                break
            for k in range(n_users):  # take a plain step from the last point
                arcs[k].middle = last_phases[k]
            n_good_steps = 0
            continue
        best_norm = keep_if_better(problem, n_dims, norm, best_norm, scratch.best)
        last_norm = norm

        # At a local optimum each active signal has its tangent's phase. `drift` estimates the fall in |w|^2
        # from turning the tangents there.
        drift = 0.0
        for i in range(n_active):
            turn = phase_of(problem.signals[active[i].user]) - active[i].normal
            drift += active[i].weight * active[i].height * squared(turn)
        if drift <= accuracy * convex_norm:
            break

        momentum = n_good_steps / (n_good_steps + 3.0)
        for k in range(n_users):
            phase = phase_of(problem.signals[k])
            arcs[k].middle = phase_of(phase + momentum * (phase - last_phases[k]))
            last_phases[k] = phase
        n_good_steps += 1
    return best_norm, n_active


@kernel
def multipliers_prove(
    problem: Problem, n_dims: int, n_active: int, target: float, matrix: np.ndarray
) -> bool:
    """Whether the last descent's multipliers prove that every feasible |w|^2 is at least `target`.

    By the bound above they do if this matrix is positive definite:

        level I - sum(lambda_k u_k^H u_k),    where level = sum(lambda_k need_k^2) / target

    If it is not, `point` becomes a direction in which it is not positive, where a better beam may lie.
    """
    # The lower triangle of -sum(lambda_k u_k^H u_k).
    for i in range(n_dims):
        for j in range(i + 1):
            matrix[i, j] = 0.0j
    level = 0.0
    for index in range(n_active):
        user = problem.active[index].user
        multiplier = max(problem.active[index].weight, 0.0) / problem.need[user]
        level += multiplier * problem.need[user] ** 2 / target
        for i in range(n_dims):
            left = problem.users[user, i].conjugate() * multiplier
            for j in range(i + 1):
                matrix[i, j] -= left * problem.users[user, j]

    # Cholesky's factorisation L L^H, in place, which succeeds just if the matrix is positive definite.
    for i in range(n_dims):
        pivot = level + matrix[i, i].real
        for j in range(i):
            value = matrix[i, j]
            for m in range(j):
                value -= matrix[i, m] * matrix[j, m].conjugate()
            matrix[i, j] = value * (1.0 / matrix[j, j].real)
            pivot -= squared(matrix[i, j])
        if not pivot > 0.0:
            # The direction has 1 at i and 0 after it, and the first i rows of L^H send it to 0.
            for j in range(i, n_dims):
                problem.point[j] = 1.0 if j == i else 0.0
            for j in range(i - 1, -1, -1):
                value = 0.0j
                for m in range(j + 1, i + 1):
                    value -= matrix[m, j].conjugate() * problem.point[m]
                problem.point[j] = value * (1.0 / matrix[j, j].real)
            return False
        matrix[i, i] = math.sqrt(pivot)
    return True


@kernel
def restart_guess(problem: Problem, n_dims: int, best: np.ndarray, attempt: int) -> None:
    """Mix the direction in `point` with the best beam, at a phase that differs for each attempt."""
    best_norm = 0.0
    direction_norm = 0.0
    for m in range(n_dims):
        best_norm += squared(best[m])
        direction_norm += squared(problem.point[m])
    angle = _GOLDEN_ANGLE * attempt + 1.0
    turn = complex(math.cos(angle), math.sin(angle))
    step = turn * (_RESTART_DISTANCE * math.sqrt(best_norm / direction_norm))
    for m in range(n_dims):
        problem.point[m] = best[m] + step * problem.point[m]
