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
from noma_gym.beamforming.least_distance import ANY_PHASE
from noma_gym.beamforming.null_space import squared
from noma_gym.beamforming.workspace import Problem

_MOST_STRETCH = 1e3  # in any user's squared norm; it keeps rounding far below the bound's margin
_LEAST_DET_RATIO = 0.2  # one step leaves det B at least this share of what it was
# A node's constraints hold its signals in place, so a multiplier can fall further than it could at a free
# point. Longer steps upwards would make it swing.
_BOOST_WITH_FREE_PHASE = 2.0
_BOOST_WITH_ARC = 3.0
_NEGLIGIBLE_MULTIPLIER = 1e-15  # what rounding leaves of one that was taken back to 0


class Metric(NamedTuple):
    """A node's multipliers.

    They go with a `Problem` in x. Its `users` have d more rows after the first K, which hold the matrix
    B^(-1/2) that gives w from x.
    """

    multipliers: np.ndarray  # (K,) lambda
    stretch: np.ndarray  # (K,) the norm that each row of `users` would have if it were not kept at 1
    need: np.ndarray  # (K,) in w; the problem's own is this over `stretch`
    norms: np.ndarray  # (K,) scratch: each row's squared norm between two steps


class Ascent(NamedTuple):
    """One round of coordinate ascent on the multipliers, towards a higher bound + barrier * log det B."""

    n_steps: int
    barrier: float  # it keeps curvature in hand for the nodes below
    least_rise: float  # in the bound; a step that promises less is not taken
    urgency: float  # a further boost, for a node whose multipliers fell too slowly


@kernel
def reset_metric(users: np.ndarray, problem: Problem, metric: Metric) -> None:
    """Set every multiplier to 0, so that x is w. `users` holds the original unit rows."""
    n_users = len(metric.need)
    n_dims = problem.users.shape[1]
    for k in range(n_users):
        metric.multipliers[k] = 0.0
        metric.stretch[k] = 1.0
        problem.need[k] = metric.need[k]
        for m in range(n_dims):
            problem.users[k, m] = users[k, m]
    for row in range(n_dims):
        for m in range(n_dims):
            problem.users[n_users + row, m] = 1.0 if row == m else 0.0


@kernel
def constant_term(metric: Metric) -> float:
    """sum(lambda_k need_k^2)."""
    total = 0.0
    for k in range(len(metric.need)):
        total += metric.multipliers[k] * metric.need[k] ** 2
    return total


@kernel
def _best_step(problem: Problem, metric: Metric, ascent: Ascent) -> tuple[int, float, float]:
    """The user whose multiplier is most worth changing, or -1; the step's ratio r; and its boost.

    A step multiplies det B by r, so r < 1 raises the multiplier and r > 1 lowers it. With `power` = |y_k|^2
    and `spread` = barrier |u_k|^2, the best r solves need_k^2 r^2 - spread r - power = 0.
    """
    best_rise = ascent.least_rise
    best_user = -1
    best_ratio = 1.0
    best_boost = 1.0
    for k in range(len(metric.need)):
        norm = metric.norms[k]
        stretch_squared = metric.stretch[k] ** 2
        power = squared(problem.signals[k])
        needed = problem.need[k] ** 2
        spread = ascent.barrier * norm
        if metric.multipliers[k] == 0.0 and power + spread >= needed:
            continue  # the multiplier should fall, and cannot
        ratio = (spread + math.sqrt(spread * spread + 4.0 * needed * power)) / (2.0 * needed)
        if ratio > 1.0:
            is_free = problem.arcs[k].edge == ANY_PHASE
            boost = ascent.urgency * (_BOOST_WITH_FREE_PHASE if is_free else _BOOST_WITH_ARC)
            boosted = 1.0 + (ratio - 1.0) * boost
            down_to_zero = 1.0 + metric.multipliers[k] * stretch_squared * norm
            ratio = min(boosted, down_to_zero)
        else:
            boost = 1.0
            ratio = min(max(ratio, _LEAST_DET_RATIO, stretch_squared * norm / _MOST_STRETCH), 1.0)
        rise = (1.0 - ratio) / norm * (needed - power - spread)
        if rise > best_rise:
            best_rise = rise
            best_user = k
            best_ratio = ratio
            best_boost = boost
    return best_user, best_ratio, best_boost


@kernel
def raise_bound(problem: Problem, metric: Metric, ascent: Ascent, n_active: int) -> bool:
    """Change multipliers, guided by `signals`, and return whether any did change.

    It rescales the `n_active` active constraints, and leaves `point`, `signals` and `gram` stale.
    """
    users = problem.users
    signals = problem.signals
    norms = metric.norms
    chosen_row = problem.point
    n_users = len(metric.need)
    n_dims = users.shape[1]
    for k in range(n_users):
        norms[k] = 1.0

    changed = False
    for _ in range(ascent.n_steps):
        user, ratio, boost = _best_step(problem, metric, ascent)
        if user < 0:
            break
        changed = True
        step = (1.0 - ratio) / norms[user]
        multiplier = metric.multipliers[user] + step / metric.stretch[user] ** 2
        metric.multipliers[user] = multiplier if multiplier > _NEGLIGIBLE_MULTIPLIER else 0.0

        # With u the user's row, B becomes I - step u^H u in x. To make it I again, every row is multiplied
        # by its inverse root, I + along u^H u. The signals move as those of a free minimiser would.
        along = (1.0 / math.sqrt(ratio) - 1.0) / norms[user]
        pull = signals[user] * (step / ratio / boost)
        for m in range(n_dims):
            chosen_row[m] = users[user, m]
        for k in range(n_users + n_dims):
            overlap = 0.0j
            for m in range(n_dims):
                overlap += users[k, m] * chosen_row[m].conjugate()
            if k < n_users:
                signals[k] += overlap * pull
                norms[k] += squared(overlap) * (step / ratio)
            overlap = complex(overlap.real * along, overlap.imag * along)  # half the work of overlap * along
            for m in range(n_dims):
                users[k, m] += overlap * chosen_row[m]
    if not changed:
        return False

    # Scale the rows back to norm 1, and their needs and constraints with them.
    scales = norms
    for k in range(n_users):
        scale = 1.0 / math.sqrt(norms[k])
        scales[k] = scale
        metric.stretch[k] /= scale
        problem.need[k] = metric.need[k] / metric.stretch[k]
        for m in range(n_dims):
            users[k, m] = complex(users[k, m].real * scale, users[k, m].imag * scale)
    for i in range(n_active):
        problem.active[i].height *= scales[problem.active[i].user]
    return True
