"""Depth-first branch and bound on the phases of the users' signals (Lu and Liu, arXiv 1702.01974)."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import ZERO, kernel
from noma_gym.beamforming.least_distance import ANY_PHASE, Problem, least_distance, norm_at_need, warm_start
from noma_gym.beamforming.local_optimum import keep_if_better, phase_of
from noma_gym.beamforming.workspace import OpenNodes


class Limits(NamedTuple):
    """When to drop a node, and when to stop."""

    gap: float  # relative, between a node's bound and the best |w|^2
    ceiling: float  # a |w|^2 above this is of no use
    max_nodes: int


@kernel
def _halves(middle: complex, edge: complex, signal: complex) -> tuple[complex, complex, complex]:
    """Split an arc: the middle of the half nearer to `signal`, that of the other, and their edge."""
    if edge == ANY_PHASE:
        return phase_of(signal), -phase_of(signal), 1.0j
    half = phase_of(1.0 + edge)
    turn = half if (signal * middle.conjugate()).imag > 0.0 else half.conjugate()
    return middle * turn, middle * turn.conjugate(), half


@kernel
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel
def branch_and_bound(
    problem: Problem,
    stack: OpenNodes,
    limits: Limits,
    n_users: int,
    n_dims: int,
    best_norm: float,
    best: np.ndarray,
) -> tuple[float, float]:
    """Return the least |w|^2 found, whose beam is in `best`, and a lower bound on every feasible |w|^2."""
    arcs = problem.arcs
    for k in range(n_users):
        arcs[k].middle, arcs[k].edge = 1.0, ANY_PHASE
    for k in range(n_users):
        if problem.need[k] == 1.0:
            arcs[k].edge = 1.0  # a common phase is free, so fix the weakest user's
            break
    cutoff = min(best_norm / (1.0 + limits.gap), limits.ceiling)
    unresolved, parent_bound = math.inf, 0.0
    top = count = ZERO
    for _ in range(limits.max_nodes):
        bound, count = least_distance(problem, n_users, n_dims, count, cutoff)
        if not bound >= cutoff:
            parent_bound = bound if bound > parent_bound else parent_bound
            norm, user = norm_at_need(problem, n_users, n_dims)
            best_norm = keep_if_better(problem, n_dims, norm, best_norm, best)
            cutoff, arc = min(best_norm / (1.0 + limits.gap), limits.ceiling), arcs[user]
            if parent_bound < cutoff and arc.edge.real < 1.0 - 1e-14 and top < len(stack.bounds):
                near, arc.middle, arc.edge = _halves(arc.middle, arc.edge, problem.signals[user])
                _copy(arcs, stack.arcs[top], n_users)
                _copy(problem.active, stack.active[top], count)
                stack.bounds[top], stack.counts[top] = parent_bound, count
                arc.middle, top = near, top + 1
                continue
            unresolved = min(unresolved, parent_bound)
        if top == 0:
            return best_norm, min(cutoff, unresolved)
        top -= 1
        parent_bound, count = stack.bounds[top], stack.counts[top]
        _copy(stack.arcs[top], arcs, n_users)
        _copy(stack.active[top], problem.active, count)
        count = warm_start(problem, min(count, 2 * n_dims))
    for node in range(top):
        parent_bound = min(parent_bound, stack.bounds[node])
    return best_norm, min(min(cutoff, unresolved), parent_bound)
