"""The best packings of disjoint sets, given a bound on each set's gain. Sets are bit masks.

At any fixed water level mu, a packing's rate is at most P / mu plus the sum of its sets' worths, where a
gain g is worth ln(mu g) - 1 + 1 / (mu g) nats if mu g > 1. Being additive, that suits dynamic programming.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel, kernel
from noma_gym.beamforming.water_filling import pour

_NATS_PER_BIT = math.log(2.0)


class SetTable(NamedTuple):
    """What is known of every set. The arrays are indexed by its bit mask."""

    bounds: np.ndarray  # on its gain
    within: np.ndarray  # the most worth that fits in it, plus P / mu
    prospects: np.ndarray  # a bound, in bit/s/Hz, on every packing that holds it
    level: float  # mu, in W
    power: float  # P, in W
    to_beat: float  # in bit/s/Hz


@kernel
def _worth(gain: float, level: float) -> float:
    excess = level * gain - 1.0
    return math.log1p(excess) - excess / (1.0 + excess) if excess > 0.0 else 0.0


@kernel
def _gain_worth_less(worth: float, level: float) -> float:
    """A gain just below the one that has this worth."""
    if worth <= 0.0:
        return 0.0
    product = 1.0 + math.sqrt(2.0 * worth)
    for _ in range(10):  # rises towards the root and never passes it
        product = math.exp(worth + 1.0 - 1.0 / product)
    return 0.999 * product / level


@kernel
def rate_prospects(table: SetTable) -> None:
    """Fill `within` and `prospects`. Sets that cannot beat the rate `to_beat` get bound and prospect 0."""
    bounds, within, prospects, level, power, to_beat = table
    within[0], top = power / level, 1
    while top < len(bounds):
        for rest in range(top):
            within[top + rest] = within[rest]
        for lower in range(top):
            chosen = top + lower
            prospects[chosen] = worth = _worth(bounds[chosen], level)
            if worth + within[0] > within[chosen]:  # or its own parts do at least as well
                free = rest = top - 1 - lower
                while True:
                    within[chosen | rest] = max(within[chosen | rest], worth + within[rest])
                    if rest == 0:
                        break
                    rest = (rest - 1) & free
        top *= 2
    prospects[0] = 0.0
    for chosen in range(1, top):
        prospects[chosen] = (prospects[chosen] + within[top - 1 - chosen]) / _NATS_PER_BIT
        if prospects[chosen] <= to_beat or bounds[chosen] == 0.0:
            bounds[chosen] = prospects[chosen] = 0.0


@allocating_kernel
def _by_falling_prospect(prospects: np.ndarray) -> np.ndarray:
    """The sets that have any prospect. This is a Shell sort, since numpy's takes seconds to compile."""
    order, count = np.empty(len(prospects), np.int64), 0
    for chosen in range(len(prospects)):
        order[count], count = chosen, count + (prospects[chosen] > 0.0)
    stride = count
    while stride > 1:
        stride = max(stride * 4 // 9, 1) | 1
        for i in range(stride, count):
            chosen, at = order[i], i
            while at >= stride and prospects[order[at - stride]] < prospects[chosen]:
                order[at], at = order[at - stride], at - stride
            order[at] = chosen
    return order[:count]


@allocating_kernel
def best_packings(
    table: SetTable, n_kept: int, most_sets: int, max_steps: int
) -> tuple[np.ndarray, np.ndarray, float, bool]:
    """The packings whose bounds give the highest rates above `to_beat`.

    Returns them as (n_kept, most_sets), padded with empty sets; for each of their sets, the gain below which
    it is of no more use; a rate that no packing beats; and whether `max_steps` was enough.
    """
    bounds, within, prospects, level, power, to_beat = table
    order = _by_falling_prospect(prospects)
    packings, floors = np.empty((n_kept, most_sets), np.int64), np.empty((n_kept, most_sets), np.float64)
    rates, gains, powers = np.empty(n_kept), np.empty(most_sets), np.empty(most_sets)
    worths, position = np.empty(most_sets + 1), np.empty(most_sets + 1, np.int64)
    for slot in range(n_kept):
        rates[slot] = to_beat
        for j in range(most_sets):
            packings[slot, j] = 0
    everyone = free = len(bounds) - 1
    worths[0] = position[0] = depth = worst = 0
    highest, finished = to_beat, False
    for _ in range(max_steps):
        if position[depth] == len(order) or prospects[order[position[depth]]] <= rates[worst]:
            if depth == 0:
                finished = True
                break
            depth -= 1
            free |= order[position[depth]]
            position[depth] += 1
            continue
        chosen = order[position[depth]]
        promising = chosen & free == chosen
        if promising:
            gains[depth] = bounds[chosen]
            worths[depth + 1] = worths[depth] + _worth(bounds[chosen], level)
            promising = worths[depth + 1] + within[free ^ chosen] > rates[worst] * _NATS_PER_BIT
        if promising:
            rate = pour(gains[: depth + 1], power, powers)
            for j in range(depth + 1):  # a stream left dry adds nothing, here or with more streams
                promising = promising and powers[j] > 0.0
            if promising and rate > rates[worst]:
                rates[worst], highest = rate, max(highest, rate)
                for j in range(most_sets):
                    packings[worst, j] = order[position[j]] if j <= depth else 0
                for slot in range(n_kept):
                    worst = slot if rates[slot] < rates[worst] else worst
        if promising and depth + 1 < most_sets:
            free ^= chosen
            position[depth + 1] = position[depth] + 1
            depth += 1
        else:
            position[depth] += 1
    if not finished:
        highest = max(highest, prospects[order[min(position[0], len(order) - 1)]])
    for slot in range(n_kept):
        for j in range(most_sets):
            needed = to_beat * _NATS_PER_BIT - within[everyone ^ packings[slot, j]]
            floors[slot, j] = _gain_worth_less(needed, level) if packings[slot, j] else 0.0
    return packings, floors, highest, finished
