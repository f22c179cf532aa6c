"""Depth-first branch and bound on the phases of the users' signals (Lu and Liu, arXiv 1702.01974)."""

import math

import numpy as np

from noma_gym._compiled import ZERO, kernel
from noma_gym.beamforming.least_distance import ANY_PHASE, Problem, least_distance, norm_at_need, warm_start
from noma_gym.beamforming.local_optimum import keep_if_better, phase_of


@kernel
def _halves(middle: complex, edge: complex, signal: complex) -> tuple[complex, complex, complex]:
    """Split an arc: the middle of the half nearer to `signal`, that of the other, and their edge."""
    if edge == ANY_PHASE:
        return phase_of(signal), -phase_of(signal), 1.0j
    half = phase_of(1.0 + edge)
    turn = half if (signal * middle.conjugate()).imag > 0.0 else half.conjugate()
    return middle * turn, middle * turn.conjugate(), half


@kernel
def _copy_rows(source: np.ndarray, source_row: int, target: np.ndarray, target_row: int, n_rows: int) -> None:
    for i in range(n_rows):
        target[target_row + i, 0], target[target_row + i, 1] = (
            source[source_row + i, 0],
            source[source_row + i, 1],
        )


@kernel
def branch_and_bound(
    problem: Problem,
    n_users: int,
    n_dims: int,
    gap: float,
    ceiling: float,
    max_nodes: int,
    best_norm: float,
    best: np.ndarray,
    stack: np.ndarray,
) -> tuple[float, float]:
    """Return the least |w|^2 found, whose beam is in `best`, and a lower bound on every feasible |w|^2.

    Nodes whose bound is within `gap` of the best, or above `ceiling`, are dropped. An open node on `stack`
    (rows, 2) is its arcs, its parent's active constraints, and a last row with the parent's bound and count.
    """
    arcs = problem.arcs
    for k in range(n_users):
        arcs[k, 0], arcs[k, 1] = 1.0, ANY_PHASE
    for k in range(n_users):
        if problem.need[k] == 1.0:
            arcs[k, 1] = 1.0  # a common phase is free, so fix the weakest user's
            break
    cutoff = min(best_norm / (1.0 + gap), ceiling)
    unresolved, parent_bound = math.inf, 0.0
    top = count = ZERO
    for _ in range(max_nodes):
        bound, count = least_distance(problem, n_users, n_dims, count, cutoff)
        if not bound >= cutoff:
            parent_bound = bound if bound > parent_bound else parent_bound
            norm, user = norm_at_need(problem, n_users, n_dims)
            best_norm = keep_if_better(problem, n_dims, norm, best_norm, best)
            cutoff = min(best_norm / (1.0 + gap), ceiling)
            splittable = arcs[user, 1].real < 1.0 - 1e-14 and top + n_users + count < len(stack)
            if parent_bound < cutoff and splittable:
                near, far, edge = _halves(arcs[user, 0], arcs[user, 1], problem.signals[user])
                arcs[user, 0], arcs[user, 1] = far, edge
                _copy_rows(arcs, ZERO, stack, top, n_users)
                _copy_rows(problem.active, ZERO, stack, top + n_users, count)
                top += n_users + count + 1
                stack[top - 1, 0], stack[top - 1, 1] = parent_bound, count
                arcs[user, 0] = near
                continue
            unresolved = min(unresolved, parent_bound)
        if top == 0:
            return best_norm, min(cutoff, unresolved)
        parent_bound, count = stack[top - 1, 0].real, int(stack[top - 1, 1].real)
        top -= n_users + count + 1
        _copy_rows(stack, top, arcs, ZERO, n_users)
        _copy_rows(stack, top + n_users, problem.active, ZERO, count)
        count = warm_start(problem, min(count, 2 * n_dims))
    while top > 0:
        parent_bound = min(parent_bound, stack[top - 1, 0].real)
        top -= n_users + int(stack[top - 1, 1].real) + 1
    return best_norm, min(min(cutoff, unresolved), parent_bound)
