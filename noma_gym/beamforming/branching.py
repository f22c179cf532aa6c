"""Depth-first branch and bound on the phases of the users' signals (Lu and Liu, arXiv 1702.01974).

A node confines the phase of each signal `y_k = u_k w` to an arc, with the middle m_k and the half-width t_k.
It replaces the constraint `|y_k| >= need_k` of `multicast` by the convex hull of what is left:

    Re(exp(-i m_k) y_k) >= need_k cos(t_k),    |arg(y_k) - m_k| <= t_k

A user whose phase is still free has no constraint. Each node also has Lagrange multipliers lambda, and with
them coordinates x, which `metric.py` explains. So every beam in the node has

    |w|^2 >= sum(lambda_k need_k^2) + the least |x|^2 under those constraints, from `least_distance`

The search repeats four steps:

1. Bound the node. If the bound is below the cutoff, which is the best |w|^2 so far less the tolerance, try
   the node's own beam as well.
2. Choose between better multipliers for the same node, and a user to branch on.
3. Branch: halve that user's arc, go on with one half, and leave the other open.
4. Back up to the latest open node, once a node's bound reaches the cutoff.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import ZERO, allocating_kernel, kernel
from noma_gym.beamforming.least_distance import ANY_PHASE, least_distance, norm_at_need, warm_start
from noma_gym.beamforming.local_optimum import POLISH_SHARE, descend, phase_of
from noma_gym.beamforming.metric import Ascent, Metric, constant_term, raise_bound, reset_metric
from noma_gym.beamforming.null_space import squared
from noma_gym.beamforming.workspace import ARC, CONSTRAINT, Problem, Scratch

_MAX_OPEN_NODES = 512
_CURRENT = ZERO  # the row of `_Nodes` that is being worked on

# Allowances for rounding.
_CONSTANT_MARGIN = 1e-10  # this share of the multipliers' part of a bound is given up
_NEGLIGIBLE_SHORTFALL = 1e-10  # a user that lacks less of its need counts as served
_NARROWEST_EDGE = 1.0 - 1e-14  # an arc whose half-width has this cosine cannot be halved

# The rest set only how fast the search is. At the root, barriers and rises are shares of the cutoff.
_ROOT_BARRIERS = (0.1, 0.03, 0.01)  # one for each round of ascent
_ROOT_STEPS_PER_USER = 3
_ROOT_LEAST_RISE = 1e-4
# At other nodes they are shares of the gap between the bound and the cutoff.
_NODE_BARRIER = 0.05
_NODE_STEPS = 4
_NODE_LEAST_RISE = 0.004
_MAX_ASCENTS = 4  # rounds of such steps before a node is split
_URGENCY_GROWTH = 2.0  # how much bolder each round is than the last
_MOST_WASTE = 50.0  # past this, a node does better to drop its multipliers than to split
# Added to the multipliers where they weigh the users, so that users without one count too.
_BASE_WEIGHT_AT_ROOT = 1e-3
_BASE_WEIGHT_OF_SHORTFALL = 0.1


class Limits(NamedTuple):
    """When to drop a node, and when to stop."""

    gap: float  # relative, between a node's bound and the best |w|^2
    ceiling: float  # a |w|^2 above this is of no use
    enough: float  # a |w|^2 below this ends the search
    max_nodes: int


class _Nodes(NamedTuple):
    """The current node in row 0, and the stack of open nodes from row 1 on.

    The search's `Problem` and `Metric` are views of row 0. An open node has its own arcs, and the rest from
    its parent.
    """

    arcs: np.ndarray  # (D, K) ARC
    active: np.ndarray  # (D, A) CONSTRAINT
    n_active: np.ndarray  # (D,)
    bounds: np.ndarray  # (D,) on |w|^2
    users: np.ndarray  # (D, K + d, d) in the node's coordinates
    multipliers: np.ndarray  # (D, K)
    stretch: np.ndarray  # (D, K)


@kernel
def _start_at_root(users: np.ndarray, problem: Problem, metric: Metric, cutoff: float) -> None:
    """Approach the semidefinite relaxation's multipliers, and fix the phase of the user that counts most."""
    n_users = len(metric.need)
    reset_metric(users, problem, metric)
    for k in range(n_users):
        problem.arcs[k].middle = 1.0
        problem.arcs[k].edge = ANY_PHASE
        problem.signals[k] = 0.0
    for barrier in _ROOT_BARRIERS:
        ascent = Ascent(
            n_steps=_ROOT_STEPS_PER_USER * n_users,
            barrier=barrier * cutoff,
            least_rise=_ROOT_LEAST_RISE * cutoff,
            urgency=1.0,
        )
        raise_bound(problem, metric, ascent, ZERO)
    largest_weight = 0.0
    user = 0
    for k in range(n_users):
        weight = (metric.multipliers[k] + _BASE_WEIGHT_AT_ROOT) * metric.need[k] ** 2
        if weight > largest_weight:
            largest_weight = weight
            user = k
    problem.arcs[user].edge = 1.0  # an arc of no width, which loses nothing: a beam's common phase is free


@kernel
def _warm_start_node(problem: Problem, n_users: int, n_active: int) -> int:
    """`warm_start` in the node's coordinates. Only users with an arc can have a constraint."""
    users = problem.users
    arcs = problem.arcs
    n_dims = users.shape[1]
    for k in range(n_users):
        if arcs[k].edge == ANY_PHASE:
            continue
        problem.gram[k, k] = 1.0
        for other in range(k):
            if arcs[other].edge != ANY_PHASE:
                product = 0.0j
                for m in range(n_dims):
                    product += users[k, m] * users[other, m].conjugate()
                problem.gram[k, other] = product
                problem.gram[other, k] = product.conjugate()
    return warm_start(problem, min(n_active, 2 * n_dims))


@kernel
def _beam_norm(problem: Problem, metric: Metric) -> float:
    """|w|^2 = |x|^2 + sum(lambda_k |y_k|^2) of the node's beam, once it is scaled to serve every user.

    Refreshes `signals`.
    """
    norm_in_x, worst = norm_at_need(problem, len(metric.need), problem.users.shape[1])
    weighted_power = 0.0
    for k in range(len(metric.need)):
        weighted_power += metric.multipliers[k] * metric.stretch[k] ** 2 * squared(problem.signals[k])
    return norm_in_x + weighted_power * problem.need[worst] ** 2 / squared(problem.signals[worst])


@kernel
def _descend_from_node(
    original: Problem, scratch: Scratch, problem: Problem, n_users: int, gap: float, best_norm: float
) -> float:
    """Take the node's beam to a local optimum, which branching alone would reach only very slowly."""
    n_dims = problem.users.shape[1]
    for m in range(n_dims):  # w = B^(-1/2) x
        original.point[m] = 0.0
        for other in range(n_dims):
            original.point[m] += problem.users[n_users + m, other] * problem.point[other]
    best_norm, _ = descend(original, scratch, n_users, n_dims, POLISH_SHARE * gap, best_norm)
    return best_norm


@kernel
def _choose_user(problem: Problem, metric: Metric) -> tuple[int, float]:
    """The user that the node's beam leaves furthest short and whose arc can be halved, or -1; and the waste.

    The bound falls short of the beam's |w|^2 in two ways. Multipliers on users that have more than they need
    lose some, which lower multipliers would mend. Other users lack signal, which branching would mend. The
    waste is the first loss over the second.
    """
    largest_shortfall = 0.0
    user = -1
    surplus = 0.0
    deficit = 0.0
    for k in range(len(metric.need)):
        served = squared(problem.signals[k]) / problem.need[k] ** 2
        need = metric.need[k]
        if served >= 1.0:
            surplus += metric.multipliers[k] * (served - 1.0) * need * need
            continue
        deficit += (metric.multipliers[k] + _BASE_WEIGHT_OF_SHORTFALL) * (1.0 - served) * need * need
        shortfall = (1.0 - math.sqrt(served) - _NEGLIGIBLE_SHORTFALL) * need
        if shortfall > largest_shortfall and problem.arcs[k].edge.real < _NARROWEST_EDGE:
            largest_shortfall = shortfall
            user = k
    return user, surplus / (deficit + 1e-300)  # never 0 / 0


@kernel
def _node_ascent(gap: float, n_ascents: int) -> Ascent:
    """The next round for a node whose bound is `gap` below the cutoff, and that has had `n_ascents`."""
    return Ascent(
        n_steps=_NODE_STEPS,
        barrier=_NODE_BARRIER * gap,
        least_rise=_NODE_LEAST_RISE * gap,
        urgency=_URGENCY_GROWTH**n_ascents,
    )


@kernel
def _copy_node(nodes: _Nodes, source: int, target: int) -> None:
    nodes.bounds[target] = nodes.bounds[source]
    nodes.n_active[target] = nodes.n_active[source]
    for i in range(nodes.n_active[source]):
        nodes.active[target, i] = nodes.active[source, i]
    for k in range(nodes.arcs.shape[1]):
        nodes.arcs[target, k] = nodes.arcs[source, k]
        nodes.multipliers[target, k] = nodes.multipliers[source, k]
        nodes.stretch[target, k] = nodes.stretch[source, k]
    for k in range(nodes.users.shape[1]):
        for m in range(nodes.users.shape[2]):
            nodes.users[target, k, m] = nodes.users[source, k, m]


@kernel
def _branch(nodes: _Nodes, user: int, signal: complex, bound: float, n_active: int, free_row: int) -> None:
    """Halve the user's arc. The current node keeps the half nearer to `signal`; `free_row` gets the other."""
    arc = nodes.arcs[_CURRENT, user]
    if arc.edge == ANY_PHASE:
        near_middle = phase_of(signal)
        far_middle = -near_middle
        arc.edge = 1.0j
    else:
        half_edge = phase_of(1.0 + arc.edge)  # half the angle
        is_anticlockwise = (signal * arc.middle.conjugate()).imag > 0.0
        turn = half_edge if is_anticlockwise else half_edge.conjugate()
        near_middle = arc.middle * turn
        far_middle = arc.middle * turn.conjugate()
        arc.edge = half_edge
    nodes.bounds[_CURRENT] = bound
    nodes.n_active[_CURRENT] = n_active
    arc.middle = far_middle
    _copy_node(nodes, _CURRENT, free_row)
    arc.middle = near_middle


@kernel
def _back_up(nodes: _Nodes, row: int, problem: Problem, metric: Metric) -> tuple[float, int]:
    """Make the open node in `row` the current one. Return its bound, and its number of active constraints."""
    _copy_node(nodes, row, _CURRENT)
    for k in range(len(metric.need)):
        problem.need[k] = metric.need[k] / metric.stretch[k]
    return nodes.bounds[_CURRENT], nodes.n_active[_CURRENT]


@kernel
def _search(
    original: Problem,
    scratch: Scratch,
    problem: Problem,
    metric: Metric,
    nodes: _Nodes,
    limits: Limits,
    best_norm: float,
) -> tuple[float, float]:
    """The loop of `branch_and_bound`. `original` is in w, and `problem` is the current node's, in x."""
    n_users = len(metric.need)
    n_dims = problem.users.shape[1]
    cutoff = min(best_norm / (1.0 + limits.gap), limits.ceiling)
    _start_at_root(original.users, problem, metric, cutoff)
    node_bound = 0.0  # the highest that the current node or an ancestor has had
    closed_bound = math.inf  # the lowest of any node that was left unsplit; it matters if below the cutoff
    n_open = ZERO
    n_active = ZERO
    n_ascents = ZERO  # at the current node
    for _ in range(limits.max_nodes):
        # Bound: |w|^2 >= sum(lambda_k need_k^2) + the least |x|^2.
        constant = constant_term(metric) * (1.0 - _CONSTANT_MARGIN)
        n_active = _warm_start_node(problem, n_users, n_active)
        least_in_x, n_active = least_distance(problem, n_users, n_dims, n_active, cutoff - constant)
        is_pruned = least_in_x >= cutoff - constant
        if not is_pruned:
            bound = least_in_x + constant
            if bound > node_bound:
                node_bound = bound
            if _beam_norm(problem, metric) < best_norm:
                best_norm = _descend_from_node(original, scratch, problem, n_users, limits.gap, best_norm)
                if best_norm < limits.enough:
                    break
                cutoff = min(best_norm / (1.0 + limits.gap), limits.ceiling)

            if node_bound < cutoff and n_open + 1 < len(nodes.bounds):
                # Choose: improve the multipliers, and bound this node again if they were the larger loss.
                user, waste = _choose_user(problem, metric)
                signal = problem.signals[user]  # before the ascent moves it
                if n_ascents < _MAX_ASCENTS:
                    ascent = _node_ascent(cutoff - bound, n_ascents)
                    changed = raise_bound(problem, metric, ascent, n_active)
                    if changed and waste > 1.0:
                        n_ascents += 1
                        continue

                # Branch.
                if user >= 0 and waste < _MOST_WASTE:
                    n_open += 1
                    _branch(nodes, user, signal, node_bound, n_active, n_open)
                    n_ascents = 0
                    continue

                # Neither helps, so bound the node again with no multipliers. It then always closes.
                if constant_term(metric) > 0.0 or constant > 0.0:
                    reset_metric(original.users, problem, metric)
                    n_active = 0
                    n_ascents = _MAX_ASCENTS
                    continue
            closed_bound = min(closed_bound, node_bound)

        # Back up.
        if n_open == 0:
            return best_norm, min(cutoff, closed_bound)
        node_bound, n_active = _back_up(nodes, n_open, problem, metric)
        n_open -= 1
        n_ascents = 0

    # The search was cut short, so the best beam may lie in the current node or in any open one.
    for row in range(1, n_open + 1):
        node_bound = min(node_bound, nodes.bounds[row])
    return best_norm, min(min(cutoff, closed_bound), node_bound)


@allocating_kernel
def branch_and_bound(
    original: Problem, scratch: Scratch, limits: Limits, n_users: int, n_dims: int, best_norm: float
) -> tuple[float, float]:
    """Return the least |w|^2 found, whose beam is in `scratch.best`, and a bound below every feasible one.

    `best_norm` is |w|^2 of the beam that `scratch.best` holds at the start.
    """
    n_rows = 1 + min(_MAX_OPEN_NODES, limits.max_nodes)
    nodes = _Nodes(
        arcs=np.empty((n_rows, n_users), ARC),
        active=np.empty((n_rows, len(original.active)), CONSTRAINT),
        n_active=np.empty(n_rows, np.int64),
        bounds=np.empty(n_rows, np.float64),
        users=np.empty((n_rows, n_users + n_dims, n_dims), np.complex128),
        multipliers=np.empty((n_rows, n_users), np.float64),
        stretch=np.empty((n_rows, n_users), np.float64),
    )
    metric = Metric(
        multipliers=nodes.multipliers[_CURRENT],
        stretch=nodes.stretch[_CURRENT],
        need=original.need[:n_users],
        norms=np.empty(n_users, np.float64),
    )
    # Three axes, as in `workspace`, so that each type of allocation is compiled once.
    complex_block = np.empty((1, 2 + n_users, n_users), np.complex128)[0]
    problem = Problem(
        users=nodes.users[_CURRENT],
        need=np.empty(n_users, np.float64),
        arcs=nodes.arcs[_CURRENT],
        active=nodes.active[_CURRENT],
        # These two are shared with the descents, since each node fills them anew.
        direction=original.direction,
        factor=original.factor,
        point=complex_block[0],
        signals=complex_block[1],
        gram=complex_block[2:],
    )
    return _search(original, scratch, problem, metric, nodes, limits, best_norm)
