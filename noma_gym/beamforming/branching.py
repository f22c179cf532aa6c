"""Depth-first branch and bound on the phases of the users' signals (Lu and Liu, arXiv 1702.01974).

A node confines the phase of each signal `y_k = u_k w` to an arc, with the middle m_k and the half-width t_k.
It replaces the constraint `|y_k| >= need_k` of `multicast` by the convex hull of what is left:

    Re(exp(-i m_k) y_k) >= need_k cos(t_k),    |arg(y_k) - m_k| <= t_k

A user whose phase is still free has no constraint. The least `|w|^2` under these, from `least_distance`, is a
bound for every beam in the node. A node is dropped once its bound is within the tolerance of the best beam so
far. Otherwise it halves the arc of the user that its own beam leaves furthest short.

Each node also improves the Lagrange multipliers that it inherits, which `metric.py` explains.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import ZERO, allocating_kernel, kernel
from noma_gym.beamforming.least_distance import (
    ANY_PHASE,
    ARC,
    CONSTRAINT,
    Problem,
    least_distance,
    norm_at_need,
    warm_start,
)
from noma_gym.beamforming.local_optimum import descend, phase_of
from noma_gym.beamforming.metric import Ascent, Metric, constant_term, raise_bound, reset_metric
from noma_gym.beamforming.null_space import squared
from noma_gym.beamforming.workspace import Scratch

_MAX_OPEN_NODES = 512
_MARGIN = 1e-10  # taken off a bound, times the multipliers' part of it, for rounding in the coordinates
_STEPS, _BARRIER, _LEAST_GAIN = 4, 0.05, 0.004  # at each node; the last two are shares of its gap
_MOST_WASTE = 50.0  # past this, a node does better to drop its multipliers than to split
_MOST_ROUNDS, _URGENCY = 4, 2.0  # of such steps before a node is split, and how much bolder each round is


class Limits(NamedTuple):
    """When to drop a node, and when to stop."""

    gap: float  # relative, between a node's bound and the best |w|^2
    ceiling: float  # a |w|^2 above this is of no use
    enough: float  # a |w|^2 below this ends the search
    max_nodes: int


class _OpenNodes(NamedTuple):
    """The stack. A node keeps its own arcs, and its parent's multipliers and results."""

    arcs: np.ndarray  # (D, K) ARC
    active: np.ndarray  # (D, A) CONSTRAINT
    counts: np.ndarray  # (D,) how many of those constraints there are
    bounds: np.ndarray  # (D,)
    users: np.ndarray  # (D, K + d, d)
    multipliers: np.ndarray  # (D, K)
    stretch: np.ndarray  # (D, K)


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
def _copy_rows(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(source.shape[0]):
        for m in range(source.shape[1]):
            target[k, m] = source[k, m]


@kernel
def _resume(problem: Problem, n_users: int, count: int) -> int:
    """Get ready to solve a node in new coordinates. Only users with an arc can have a constraint."""
    users, arcs = problem.users, problem.arcs
    for k in range(n_users):
        if arcs[k].edge == ANY_PHASE:
            continue
        problem.gram[k, k] = 1.0
        for other in range(k):
            if arcs[other].edge != ANY_PHASE:
                product = 0.0j
                for m in range(users.shape[1]):
                    product += users[k, m] * users[other, m].conjugate()
                problem.gram[k, other], problem.gram[other, k] = product, product.conjugate()
    return warm_start(problem, min(count, 2 * users.shape[1]))


@kernel
def _start(users: np.ndarray, problem: Problem, metric: Metric, cutoff: float) -> None:
    """Approach the semidefinite relaxation's multipliers, and fix the phase of the user that counts most."""
    n_users = len(metric.need)
    reset_metric(users, problem, metric)
    for k in range(n_users):
        problem.arcs[k].middle, problem.arcs[k].edge, problem.signals[k] = 1.0, ANY_PHASE, 0.0
    for barrier in (0.1, 0.03, 0.01):
        raise_bound(problem, metric, Ascent(3 * n_users, barrier * cutoff, 1e-4 * cutoff, 1.0), ZERO)
    most, user = 0.0, 0
    for k in range(n_users):
        weight = (metric.multipliers[k] + 1e-3) * metric.need[k] ** 2
        if weight > most:
            most, user = weight, k
    problem.arcs[user].edge = 1.0  # a common phase is free


@kernel
def _descend_from_node(
    plain: Problem, scratch: Scratch, problem: Problem, n_users: int, gap: float, best_norm: float
) -> float:
    """Take the node's beam to a local optimum, which branching alone would reach only very slowly."""
    n_dims = problem.users.shape[1]
    for m in range(n_dims):
        plain.point[m] = 0.0
        for other in range(n_dims):
            plain.point[m] += problem.users[n_users + m, other] * problem.point[other]
    return descend(plain, scratch, n_users, n_dims, 1e-3 * gap, best_norm)[0]


@kernel
def _beam_norm(problem: Problem, metric: Metric) -> float:
    """|w|^2 of the node's beam once it is scaled to serve every user. Refreshes `signals`."""
    norm, worst = norm_at_need(problem, len(metric.need), problem.users.shape[1])
    rest = 0.0
    for k in range(len(metric.need)):
        rest += metric.multipliers[k] * metric.stretch[k] ** 2 * squared(problem.signals[k])
    return norm + rest * problem.need[worst] ** 2 / squared(problem.signals[worst])


@kernel
def _neediest(problem: Problem, metric: Metric) -> tuple[int, float]:
    """The user to branch on, or -1; and what the bound loses to idle multipliers, over what users lack."""
    largest, user, wasted, missing = 0.0, -1, 0.0, 0.0
    for k in range(len(metric.need)):
        served, need = squared(problem.signals[k]) / problem.need[k] ** 2, metric.need[k]
        if served >= 1.0:
            wasted += metric.multipliers[k] * (served - 1.0) * need * need
            continue
        missing += (metric.multipliers[k] + 0.1) * (1.0 - served) * need * need
        shortfall = (1.0 - math.sqrt(served) - 1e-10) * need
        if shortfall > largest and problem.arcs[k].edge.real < 1.0 - 1e-14:
            largest, user = shortfall, k
    return user, wasted / (missing + 1e-300)


@kernel
def _search(
    plain: Problem,
    scratch: Scratch,
    problem: Problem,
    metric: Metric,
    stack: _OpenNodes,
    limits: Limits,
    best_norm: float,
) -> tuple[float, float]:
    arcs, n_users, n_dims = problem.arcs, len(metric.need), problem.users.shape[1]
    cutoff = min(best_norm / (1.0 + limits.gap), limits.ceiling)
    _start(plain.users, problem, metric, cutoff)
    unresolved, node_bound = math.inf, 0.0
    top = count = n_rounds = ZERO
    for _ in range(limits.max_nodes):
        constant = constant_term(metric) * (1.0 - _MARGIN)
        count = _resume(problem, n_users, count)
        bound, count = least_distance(problem, n_users, n_dims, count, cutoff - constant)
        if not bound >= cutoff - constant:
            bound += constant
            node_bound = bound if bound > node_bound else node_bound
            if _beam_norm(problem, metric) < best_norm:
                best_norm = _descend_from_node(plain, scratch, problem, n_users, limits.gap, best_norm)
                if best_norm < limits.enough:
                    break
            cutoff = min(best_norm / (1.0 + limits.gap), limits.ceiling)
            user, waste = _neediest(problem, metric)
            if node_bound < cutoff and top < len(stack.bounds):
                signal, gap = problem.signals[user], cutoff - bound
                ascent = Ascent(_STEPS, _BARRIER * gap, _LEAST_GAIN * gap, _URGENCY**n_rounds)
                if n_rounds < _MOST_ROUNDS and raise_bound(problem, metric, ascent, count) and waste > 1.0:
                    n_rounds += 1
                    continue
                if user >= 0 and waste < _MOST_WASTE:
                    near, arcs[user].middle, arcs[user].edge = _halves(
                        arcs[user].middle, arcs[user].edge, signal
                    )
                    _copy(arcs, stack.arcs[top], n_users)
                    _copy(problem.active, stack.active[top], count)
                    _copy_rows(problem.users, stack.users[top])
                    _copy(metric.multipliers, stack.multipliers[top], n_users)
                    _copy(metric.stretch, stack.stretch[top], n_users)
                    stack.bounds[top], stack.counts[top] = node_bound, count
                    arcs[user].middle, top, n_rounds = near, top + 1, 0
                    continue
                if constant_term(metric) > 0.0 or constant > 0.0:  # without multipliers a node always closes
                    reset_metric(plain.users, problem, metric)
                    count, n_rounds = 0, _MOST_ROUNDS
                    continue
            unresolved = min(unresolved, node_bound)
        if top == 0:
            return best_norm, min(cutoff, unresolved)
        top, n_rounds = top - 1, 0
        node_bound, count = stack.bounds[top], stack.counts[top]
        _copy(stack.arcs[top], arcs, n_users)
        _copy(stack.active[top], problem.active, count)
        _copy_rows(stack.users[top], problem.users)
        for k in range(n_users):
            metric.multipliers[k], metric.stretch[k] = stack.multipliers[top, k], stack.stretch[top, k]
            problem.need[k] = metric.need[k] / metric.stretch[k]
    for node in range(top):
        node_bound = min(node_bound, stack.bounds[node])
    return best_norm, min(min(cutoff, unresolved), node_bound)


@allocating_kernel
def branch_and_bound(
    plain: Problem, scratch: Scratch, limits: Limits, n_users: int, n_dims: int, best_norm: float
) -> tuple[float, float]:
    """Return the least |w|^2 found, whose beam is in `scratch.best`, and a bound below every feasible one."""
    depth = min(_MAX_OPEN_NODES, limits.max_nodes)
    rows = np.empty((depth + 1, n_users + n_dims, n_dims), np.complex128)
    reals, by_node = np.empty((4, n_users), np.float64), np.empty((2 * depth, n_users), np.float64)
    arcs, active = np.empty((depth + 1, n_users), ARC), np.empty((depth + 1, len(plain.active)), CONSTRAINT)
    counts, bounds = np.empty(depth, np.int64), np.empty(depth, np.float64)
    stack = _OpenNodes(arcs[1:], active[1:], counts, bounds, rows[1:], by_node[:depth], by_node[depth:])
    metric = Metric(reals[0], reals[1], plain.need[:n_users], reals[2])
    # The nodes share only `direction` and `factor` with the descents, and each node fills those anew.
    square = np.empty((1, n_users + 2, n_users), np.complex128)[0]
    gram, point, signals = square[2:], square[0], square[1]
    problem = Problem(
        rows[0], gram, reals[3], arcs[0], active[0], plain.direction, plain.factor, point, signals
    )
    return _search(plain, scratch, problem, metric, stack, limits, best_norm)
