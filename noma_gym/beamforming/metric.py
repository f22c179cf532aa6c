"""Lagrange multipliers for branch and bound, kept as a change of coordinates.

For multipliers lambda >= 0 with B = I - sum(lambda_k u_k^H u_k) positive definite, every beam w satisfies

    |w|^2 = w^H B w + sum(lambda_k |y_k|^2) >= |x|^2 + sum(lambda_k need_k^2),   where x = B^(1/2) w.

So a node's least-distance problem, posed in x, gives a bound that also counts users whose phase is still
free. Changing one multiplier is a rank-one change of the coordinates. Any multipliers give a true bound: the
constants here, tuned on draws of 19 to 61 GBSs, set only how fast it rises.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.beamforming.least_distance import ANY_PHASE, Problem
from noma_gym.beamforming.null_space import squared

_MOST_STRETCH = 1e3  # in any user's squared norm; it keeps rounding far below the bound's margin
_LEAST_SHRINK = 0.2
# A node's constraints hold its signals in place, so a multiplier can fall further than it could at a free
# point. Longer steps upwards would make it swing.
_BOOST, _BOOST_WITH_ARC = 2.0, 3.0


class Metric(NamedTuple):
    """A node's multipliers. They go with a `Problem` in x, whose rows K to K + d give w from x."""

    multipliers: np.ndarray  # (K,) lambda
    stretch: np.ndarray  # (K,) the norm that each row of `users` would have if it were not kept at 1
    need: np.ndarray  # (K,) in w; the problem's own is this over `stretch`
    norms: np.ndarray  # (K,) scratch: each row's squared norm between two steps


class Ascent(NamedTuple):
    """One round of steps on the multipliers."""

    n_steps: int
    barrier: float  # the weight of log det B, which keeps curvature in hand for the nodes below
    least_gain: float  # a step that promises less is not taken
    urgency: float  # a further boost, for a node whose multipliers fell too slowly


@kernel
def reset_metric(users: np.ndarray, problem: Problem, metric: Metric) -> None:
    """Set every multiplier to 0, so that x is w. `users` holds the original unit rows."""
    n_users, n_dims = len(metric.need), problem.users.shape[1]
    for k in range(n_users + n_dims):
        for m in range(n_dims):
            problem.users[k, m] = users[k, m] if k < n_users else 1.0 if k - n_users == m else 0.0
    for k in range(n_users):
        metric.multipliers[k], metric.stretch[k], problem.need[k] = 0.0, 1.0, metric.need[k]


@kernel
def constant_term(metric: Metric) -> float:
    """sum(lambda_k need_k^2)."""
    total = 0.0
    for k in range(len(metric.need)):
        total += metric.multipliers[k] * metric.need[k] ** 2
    return total


@kernel
def _best_step(problem: Problem, metric: Metric, ascent: Ascent) -> tuple[int, float, float]:
    """The user whose multiplier is most worth changing, or -1; the factor on det B; the step's boost."""
    most, user, best_factor, best_boost = ascent.least_gain, -1, 1.0, 1.0
    for k in range(len(metric.need)):
        norm, stretch = metric.norms[k], metric.stretch[k] ** 2
        signal, need, spread = squared(problem.signals[k]), problem.need[k] ** 2, ascent.barrier * norm
        if metric.multipliers[k] == 0.0 and signal + spread >= need:
            continue
        factor = (spread + math.sqrt(spread * spread + 4.0 * need * signal)) / (2.0 * need)
        if factor > 1.0:
            boost = ascent.urgency * (_BOOST if problem.arcs[k].edge == ANY_PHASE else _BOOST_WITH_ARC)
            factor = min(1.0 + (factor - 1.0) * boost, 1.0 + metric.multipliers[k] * stretch * norm)
        else:
            boost, factor = 1.0, min(max(factor, _LEAST_SHRINK, stretch * norm / _MOST_STRETCH), 1.0)
        gain = (1.0 - factor) / norm * (need - signal - spread)
        if gain > most:
            most, user, best_factor, best_boost = gain, k, factor, boost
    return user, best_factor, best_boost


@kernel
def raise_bound(problem: Problem, metric: Metric, ascent: Ascent, count: int) -> bool:
    """Change multipliers, guided by `signals`, and return whether any did change.

    It rescales the `count` active constraints, and leaves `point`, `signals` and `gram` stale.
    """
    users, signals, norms, row = problem.users, problem.signals, metric.norms, problem.point
    n_users, n_dims, changed = len(metric.need), users.shape[1], False
    for k in range(n_users):
        norms[k] = 1.0
    for _ in range(ascent.n_steps):
        user, factor, boost = _best_step(problem, metric, ascent)
        if user < 0:
            break
        changed, step = True, (1.0 - factor) / norms[user]
        multiplier = metric.multipliers[user] + step / metric.stretch[user] ** 2
        metric.multipliers[user] = multiplier if multiplier > 1e-15 else 0.0
        along, pull = (1.0 / math.sqrt(factor) - 1.0) / norms[user], signals[user] * (step / factor / boost)
        for m in range(n_dims):
            row[m] = users[user, m]
        for k in range(n_users + n_dims):
            overlap = 0.0j
            for m in range(n_dims):
                overlap += users[k, m] * row[m].conjugate()
            if k < n_users:
                signals[k] += overlap * pull
                norms[k] += squared(overlap) * (step / factor)
            overlap = complex(overlap.real * along, overlap.imag * along)
            for m in range(n_dims):
                users[k, m] += overlap * row[m]
    for k in range(n_users if changed else 0):
        norms[k] = scale = 1.0 / math.sqrt(norms[k])
        metric.stretch[k] /= scale
        problem.need[k] = metric.need[k] / metric.stretch[k]
        for m in range(n_dims):
            users[k, m] = complex(users[k, m].real * scale, users[k, m].imag * scale)
    for i in range(count if changed else 0):
        problem.active[i].height *= norms[problem.active[i].user]
    return changed
