"""The convex problem under both local search and branch and bound.

Minimise |w|^2 while each user's signal y_k = u_k w lies in the convex hull of {|y| >= need_k, arg y in an
arc}. That hull is three half-planes, Re(conj(e) y_k) >= h. The method is Goldfarb and Idnani's dual active
set: every iterate gives a lower bound, and a child node goes on from where its parent stopped.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.beamforming.null_space import squared

# An arc's edge is exp(i * half its width). Two values are special:
ANY_PHASE = -1.0 + 0.0j
TANGENT = 1.0 - 1.0j  # only the half-plane that touches the circle at the middle

_SINGULAR = 1e-14

ARC = np.dtype([("middle", np.complex128), ("edge", np.complex128)], align=True)
# The half-plane Re(conj(normal) y_user) >= height, with its multiplier.
CONSTRAINT = np.dtype(
    [("normal", np.complex128), ("height", np.float64), ("weight", np.float64), ("user", np.int64)],
    align=True,
)


class Problem(NamedTuple):
    """Scratch arrays, sized for the largest group. A is the most constraints that can be active."""

    users: np.ndarray  # (K, d) unit rows u_k
    gram: np.ndarray  # (K, K) u_k u_l^H
    need: np.ndarray  # (K,) the |y_k| that matches the weakest user's gain at |y| = 1
    arcs: np.ndarray  # (K,) ARC
    active: np.ndarray  # (A,) CONSTRAINT
    direction: np.ndarray  # (A,) how the multipliers move
    factor: np.ndarray  # (A, A) Cholesky factor of the active constraints' Gram matrix
    point: np.ndarray  # (d,) w
    signals: np.ndarray  # (K,) y


@kernel
def norm_at_need(problem: Problem, n_users: int, n_dims: int) -> tuple[float, int]:
    """|w|^2 once `point` is scaled to serve every user, and the worst served user. Refreshes `signals`."""
    norm, least, worst = 0.0, math.inf, 0
    for m in range(n_dims):
        norm += squared(problem.point[m])
    for k in range(n_users):
        signal = 0.0j
        for m in range(n_dims):
            signal += problem.users[k, m] * problem.point[m]
        problem.signals[k] = signal
        served = squared(signal) / problem.need[k] ** 2
        if served < least:
            least, worst = served, k
    return (norm / least if 0.0 < least < math.inf else math.inf), worst


@kernel
def _next_row(
    gram: np.ndarray, active: np.ndarray, factor: np.ndarray, count: int, user: int, normal: complex
) -> float:
    """Fill factor[count, :count] for one more constraint; return what is left for its diagonal, squared."""
    rest = 1.0
    for i in range(count):
        value = (normal.conjugate() * active[i].normal * gram[user, active[i].user]).real
        for j in range(i):
            value -= factor[i, j] * factor[count, j]
        value /= factor[i, i]
        factor[count, i] = value
        rest -= value * value
    return rest


@kernel
def _back_substitute(factor: np.ndarray, count: int, source: np.ndarray, target: np.ndarray) -> None:
    """Solve factor^T target = source. The two may be one array."""
    for i in range(count - 1, -1, -1):
        value = source[i]
        for j in range(i + 1, count):
            value -= factor[j, i] * target[j]
        target[i] = value / factor[i, i]


@kernel
def _drop(active: np.ndarray, factor: np.ndarray, count: int, index: int) -> None:
    """Remove one active constraint, and make the factor triangular again by Givens rotations."""
    for i in range(index, count - 1):
        active[i] = active[i + 1]
        for j in range(i + 2):
            factor[i, j] = factor[i + 1, j]
    for i in range(index, count - 1):
        scale = 1.0 / math.sqrt(factor[i, i] ** 2 + factor[i, i + 1] ** 2)
        cosine, sine = factor[i, i] * scale, factor[i, i + 1] * scale
        for j in range(i, count - 1):
            left, right = factor[j, i], factor[j, i + 1]
            factor[j, i], factor[j, i + 1] = cosine * left + sine * right, cosine * right - sine * left


@kernel
def warm_start(problem: Problem, n_guessed: int) -> int:
    """Keep those of the guessed active constraints that give a dual feasible start; return how many."""
    active, direction, factor = problem.active, problem.direction, problem.factor
    count = 0
    for i in range(n_guessed):
        rest = _next_row(problem.gram, active, factor, count, active[i].user, active[i].normal)
        if rest > _SINGULAR:
            active[count] = active[i]
            factor[count, count] = math.sqrt(rest)
            count += 1
    while count > 0:
        for i in range(count):
            value = active[i].height
            for j in range(i):
                value -= factor[i, j] * direction[j]
            direction[i] = value / factor[i, i]
        _back_substitute(factor, count, direction, direction)
        lowest, index = 0.0, -1
        for i in range(count):
            active[i].weight = direction[i]
            if direction[i] < lowest:
                lowest, index = direction[i], i
        if index < 0:
            break
        _drop(active, factor, count, index)
        count -= 1
    return count


@kernel
def _most_violated(problem: Problem, n_users: int, n_dims: int) -> tuple[float, int, complex, float]:
    """The largest violation at `point`, with its user, normal e and height h."""
    largest, user, normal, height = 0.0, -1, 0.0j, 0.0
    for k in range(n_users):
        middle, edge = problem.arcs[k].middle, problem.arcs[k].edge
        if edge == ANY_PHASE:
            continue
        signal = 0.0j
        for m in range(n_dims):
            signal += problem.users[k, m] * problem.point[m]
        signal *= middle.conjugate()
        negligible = 1e-11 * problem.need[k] + 1e-15
        chord = problem.need[k] * edge.real - signal.real
        if chord > largest and chord > negligible:
            largest, user, normal, height = chord, k, middle, problem.need[k] * edge.real
        side = edge.real * abs(signal.imag) - edge.imag * signal.real
        if edge != TANGENT and side > largest and side > negligible:
            largest, user, height = side, k, 0.0
            normal = middle * complex(edge.imag, -edge.real if signal.imag > 0.0 else edge.real)
    return largest, user, normal, height


@kernel
def _dual_bound(problem: Problem, n_dims: int, count: int) -> float:
    """Set `point` from the multipliers. The bound holds for any multipliers, however inexact."""
    total, norm = 0.0, 0.0
    for m in range(n_dims):
        problem.point[m] = 0.0j
    for i in range(count):
        constraint = problem.active[i]
        weight = max(constraint.weight, 0.0)
        total += weight * constraint.height
        user, step = constraint.user, weight * constraint.normal
        for m in range(n_dims):
            problem.point[m] += step * problem.users[user, m].conjugate()
    for m in range(n_dims):
        norm += squared(problem.point[m])
    return total * total / norm if total > 0.0 else 0.0


@kernel
def least_distance(
    problem: Problem, n_users: int, n_dims: int, count: int, cutoff: float
) -> tuple[float, int]:
    """Go on from `count` active constraints; return a lower bound on |w|^2 and the new count.

    Stops early once the bound reaches `cutoff`. Leaves the minimiser in `point`.
    """
    active, direction, factor = problem.active, problem.direction, problem.factor
    pivots_left = 20 + 10 * n_users  # rounding could otherwise make it cycle
    while True:
        bound = _dual_bound(problem, n_dims, count)
        if bound >= cutoff or count > 2 * n_dims or pivots_left <= 0:
            return bound, count
        violation, user, normal, height = _most_violated(problem, n_users, n_dims)
        if user < 0:
            return bound, count
        weight = 0.0
        while True:
            pivots_left -= 1
            rest = max(_next_row(problem.gram, active, factor, count, user, normal), _SINGULAR)
            _back_substitute(factor, count, factor[count], direction)
            step, blocking = violation / rest, -1
            for i in range(count):
                if direction[i] > 0.0 and active[i].weight < step * direction[i]:
                    step, blocking = active[i].weight / direction[i], i
            for i in range(count):
                active[i].weight -= step * direction[i]
            weight += step
            if blocking < 0:
                break
            violation -= step * rest
            _drop(active, factor, count, blocking)
            count -= 1
        added = active[count]
        added.normal, added.height, added.weight, added.user = normal, height, weight, user
        factor[count, count] = math.sqrt(rest)
        count += 1
