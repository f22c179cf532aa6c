"""The convex problem under both local search and branch and bound.

Minimise |w|^2 while each user's signal y_k = u_k w lies in the convex hull of {|y| >= need_k, arg y in an
arc}. That hull is three half-planes, each of the form Re(conj(normal) y_k) >= height: one beyond the arc's
chord, and one for each side of its sector.

The method is Goldfarb and Idnani's dual active set. It takes the most violated half-plane into the active
set, and drops those whose multipliers fall to 0 on the way. Every iterate gives a lower bound, and a child
node goes on from where its parent stopped.
"""

import math

import numpy as np

from noma_gym._compiled import ZERO, kernel
from noma_gym.beamforming.null_space import squared
from noma_gym.beamforming.workspace import Problem

# An arc's edge is exp(i * half its width). Two values are special:
ANY_PHASE = -1.0 + 0.0j  # the whole circle, which gives no constraint
TANGENT = 1.0 - 1.0j  # only the half-plane that touches the circle at the middle

_NO_CONSTRAINT = ZERO - 1  # as an index into the active set
_SINGULAR = 1e-14  # a constraint this close, squared, to the span of the active ones depends on them
# A violation below these two together is rounding.
_RELATIVE_VIOLATION = 1e-11
_ABSOLUTE_VIOLATION = 1e-15
# Rounding could make the active set cycle, so the pivots of one call are limited.
_BASE_PIVOTS = 20
_PIVOTS_PER_USER = 10


@kernel
def norm_at_need(problem: Problem, n_users: int, n_dims: int) -> tuple[float, int]:
    """|w|^2 once `point` is scaled to serve every user, and the worst served user. Refreshes `signals`."""
    norm = 0.0
    for m in range(n_dims):
        norm += squared(problem.point[m])
    least_served = math.inf
    worst_user = 0
    for k in range(n_users):
        signal = 0.0j
        for m in range(n_dims):
            signal += problem.users[k, m] * problem.point[m]
        problem.signals[k] = signal
        served = squared(signal) / problem.need[k] ** 2
        if served < least_served:
            least_served = served
            worst_user = k
    scaled_norm = norm / least_served if 0.0 < least_served < math.inf else math.inf
    return scaled_norm, worst_user


@kernel
def _extend_factor(
    gram: np.ndarray, active: np.ndarray, factor: np.ndarray, n_active: int, user: int, normal: complex
) -> float:
    """Fill the Cholesky factor's row for one more constraint, but for its diagonal: return that, squared."""
    remainder = 1.0
    for i in range(n_active):
        value = (normal.conjugate() * active[i].normal * gram[user, active[i].user]).real
        for j in range(i):
            value -= factor[i, j] * factor[n_active, j]
        value /= factor[i, i]
        factor[n_active, i] = value
        remainder -= value * value
    return remainder


@kernel
def _back_substitute(factor: np.ndarray, n_active: int, source: np.ndarray, target: np.ndarray) -> None:
    """Solve factor^T target = source. The two may be one array."""
    for i in range(n_active - 1, -1, -1):
        value = source[i]
        for j in range(i + 1, n_active):
            value -= factor[j, i] * target[j]
        target[i] = value / factor[i, i]


@kernel
def _drop_constraint(active: np.ndarray, factor: np.ndarray, n_active: int, index: int) -> None:
    """Remove one active constraint, and make the factor triangular again by Givens rotations."""
    for i in range(index, n_active - 1):
        active[i] = active[i + 1]
        for j in range(i + 2):
            factor[i, j] = factor[i + 1, j]
    for i in range(index, n_active - 1):
        scale = 1.0 / math.sqrt(factor[i, i] ** 2 + factor[i, i + 1] ** 2)
        cosine = factor[i, i] * scale
        sine = factor[i, i + 1] * scale
        for j in range(i, n_active - 1):
            left = factor[j, i]
            right = factor[j, i + 1]
            factor[j, i] = cosine * left + sine * right
            factor[j, i + 1] = cosine * right - sine * left


@kernel
def warm_start(problem: Problem, n_guessed: int) -> int:
    """Keep those of the guessed active constraints that give a dual feasible start; return how many."""
    active = problem.active
    factor = problem.factor
    weights = problem.direction

    # Factorise their Gram matrix, leaving out each constraint that depends on earlier ones.
    n_active = ZERO
    for i in range(n_guessed):
        remainder = _extend_factor(problem.gram, active, factor, n_active, active[i].user, active[i].normal)
        if remainder > _SINGULAR:
            active[n_active] = active[i]
            factor[n_active, n_active] = math.sqrt(remainder)
            n_active += 1

    # Solve factor factor^T weights = heights, and drop the most negative weight until none is left.
    while n_active > 0:
        for i in range(n_active):
            value = active[i].height
            for j in range(i):
                value -= factor[i, j] * weights[j]
            weights[i] = value / factor[i, i]
        _back_substitute(factor, n_active, weights, weights)
        lowest_weight = 0.0
        most_negative = _NO_CONSTRAINT
        for i in range(n_active):
            active[i].weight = weights[i]
            if weights[i] < lowest_weight:
                lowest_weight = weights[i]
                most_negative = i
        if most_negative == _NO_CONSTRAINT:
            break
        _drop_constraint(active, factor, n_active, most_negative)
        n_active -= 1
    return n_active


@kernel
def _most_violated(problem: Problem, n_users: int, n_dims: int) -> tuple[float, int, complex, float]:
    """The largest violation at `point`, with its half-plane's user (-1 for none), normal and height."""
    largest = 0.0
    user = -1
    normal = 0.0j
    height = 0.0
    for k in range(n_users):
        middle = problem.arcs[k].middle
        edge = problem.arcs[k].edge
        if edge == ANY_PHASE:
            continue
        signal = 0.0j
        for m in range(n_dims):
            signal += problem.users[k, m] * problem.point[m]
        signal *= middle.conjugate()  # so the arc runs from -t to t, where edge = exp(i t)
        negligible = _RELATIVE_VIOLATION * problem.need[k] + _ABSOLUTE_VIOLATION

        # The chord: Re(y) >= need cos(t).
        chord_violation = problem.need[k] * edge.real - signal.real
        if chord_violation > largest and chord_violation > negligible:
            largest = chord_violation
            user = k
            normal = middle
            height = problem.need[k] * edge.real

        # The nearer side of the sector: |Im(y)| cos(t) <= Re(y) sin(t).
        side_violation = edge.real * abs(signal.imag) - edge.imag * signal.real
        if edge != TANGENT and side_violation > largest and side_violation > negligible:
            largest = side_violation
            user = k
            inwards = -edge.real if signal.imag > 0.0 else edge.real
            normal = middle * complex(edge.imag, inwards)
            height = 0.0
    return largest, user, normal, height


@kernel
def _dual_bound(problem: Problem, n_dims: int, n_active: int) -> float:
    """Set `point` to w = sum(weight_i normal_i u_i^H), and return sum(weight_i height_i)^2 / |w|^2.

    By Cauchy and Schwarz no feasible beam has a lower squared norm, however inexact the weights are.
    """
    for m in range(n_dims):
        problem.point[m] = 0.0j
    total = 0.0
    for i in range(n_active):
        constraint = problem.active[i]
        weight = max(constraint.weight, 0.0)
        total += weight * constraint.height
        user = constraint.user
        step = weight * constraint.normal
        for m in range(n_dims):
            problem.point[m] += step * problem.users[user, m].conjugate()
    norm = 0.0
    for m in range(n_dims):
        norm += squared(problem.point[m])
    return total * total / norm if total > 0.0 else 0.0


@kernel
def least_distance(
    problem: Problem, n_users: int, n_dims: int, n_active: int, cutoff: float
) -> tuple[float, int]:
    """Go on from `n_active` active constraints; return a lower bound on |w|^2, and how many are active then.

    Stops early once the bound reaches `cutoff`. Leaves the minimiser in `point`.
    """
    active = problem.active
    direction = problem.direction
    factor = problem.factor
    pivots_left = _BASE_PIVOTS + _PIVOTS_PER_USER * n_users
    while True:
        bound = _dual_bound(problem, n_dims, n_active)
        overdetermined = n_active > 2 * n_dims  # more constraints than a beam has real dimensions
        if bound >= cutoff or overdetermined or pivots_left <= 0:
            return bound, n_active
        violation, user, normal, height = _most_violated(problem, n_users, n_dims)
        if user < 0:
            return bound, n_active

        # Raise the new constraint's weight until it holds. The other weights move so that their constraints
        # stay tight, and one that reaches 0 first blocks the step and is dropped.
        weight = 0.0
        while True:
            pivots_left -= 1
            remainder = _extend_factor(problem.gram, active, factor, n_active, user, normal)
            remainder = max(remainder, _SINGULAR)
            _back_substitute(factor, n_active, factor[n_active], direction)
            step = violation / remainder
            blocking = _NO_CONSTRAINT
            for i in range(n_active):
                if direction[i] > 0.0 and active[i].weight < step * direction[i]:
                    step = active[i].weight / direction[i]
                    blocking = i
            for i in range(n_active):
                active[i].weight -= step * direction[i]
            weight += step
            if blocking == _NO_CONSTRAINT:
                break
            violation -= step * remainder
            _drop_constraint(active, factor, n_active, blocking)
            n_active -= 1

        added = active[n_active]
        added.normal = normal
        added.height = height
        added.weight = weight
        added.user = user
        factor[n_active, n_active] = math.sqrt(remainder)
        n_active += 1
