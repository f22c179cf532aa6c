"""The best packings of disjoint sets, given a bound on each set's gain. Sets are bit masks.

At any fixed water level mu, a packing's rate is at most P / mu plus the sum of its sets' worths, where a
gain g is worth ln(mu g) - 1 + 1 / (mu g) nats if mu g > 1. Being additive, that suits dynamic programming.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.beamforming.water_filling import pour

_NATS_PER_BIT = math.log(2.0)
_SKIPS_IN_A_STEP = 4


class SetTable(NamedTuple):
    """What is known of every set. The arrays are indexed by its bit mask."""

    bounds: np.ndarray  # on its gain
    within: np.ndarray  # the most worth that fits in it, plus P / mu
    prospects: np.ndarray  # a bound, in bit/s/Hz, on every packing that holds it
    level: float  # mu, in W
    power: float  # P, in W
    to_beat: float  # in bit/s/Hz


class Packings(NamedTuple):
    """The L best packings of up to J sets, and the scratch arrays of their search."""

    sets: np.ndarray  # (L, J) padded with empty ones
    rates: np.ndarray  # (L,) by the bounds
    position: np.ndarray  # (J + 1,) of each set of the current packing, in `order`
    worths: np.ndarray  # (J + 1,) of its first so many sets
    gains: np.ndarray  # (J,)
    powers: np.ndarray  # (J,)
    order: np.ndarray  # an entry for each set


@kernel
def _worth(gain: float, level: float) -> float:
    excess = level * gain - 1.0
    return math.log1p(excess) - excess / (1.0 + excess) if excess > 0.0 else 0.0


@kernel
def set_floor(table: SetTable, chosen: int) -> float:
    """A gain just below the least with which a set could be part of a packing that beats `to_beat`."""
    worth = table.to_beat * _NATS_PER_BIT - table.within[len(table.bounds) - 1 - chosen]
    if worth <= 0.0:
        return 0.0
    product = 1.0 + math.sqrt(2.0 * worth)
    for _ in range(10):  # rises towards the root and never passes it
        product, before = math.exp(worth + 1.0 - 1.0 / product), product
        if product < 1.001 * before:
            break
    return 0.999 * product / table.level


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


@kernel
def _by_falling_prospect(prospects: np.ndarray, order: np.ndarray) -> int:
    """List and count the sets that have any prospect. It is a Shell sort, as numpy's is slow to compile."""
    count = 0
    for chosen in range(len(prospects)):
        order[count], count = chosen, count + (prospects[chosen] > 0.0)
    stride = count
    while stride > 1:
        stride = stride * 3 // 10 | 1
        for i in range(stride, count):
            chosen, at = order[i], i
            while at >= stride and prospects[order[at - stride]] < prospects[chosen]:
                order[at], at = order[at - stride], at - stride
            order[at] = chosen
    return count


@kernel
def best_packings(table: SetTable, kept: Packings, n_kept: int, max_steps: int) -> tuple[float, bool]:
    """Fill `n_kept` of `kept` with the packings whose bounds give the highest rates above `to_beat`.

    Returns a rate that no packing beats, and whether `max_steps` was enough.
    """
    bounds, within, prospects, _, power, to_beat = table
    packings, rates, position, worths, gains, powers = kept[:-1]
    order, most_sets = kept.order[: _by_falling_prospect(prospects, kept.order)], packings.shape[1]
    for slot in range(n_kept):
        rates[slot] = to_beat
        for j in range(most_sets):
            packings[slot, j] = 0
    free, highest = len(bounds) - 1, to_beat
    worths[0] = position[0] = depth = worst = 0
    for _ in range(max_steps):
        at = position[depth]
        while at < len(order) and order[at] & free != order[at] and at < position[depth] + _SKIPS_IN_A_STEP:
            at += 1
        position[depth] = at
        if at == len(order) or prospects[order[at]] <= rates[worst]:
            if depth == 0:
                return highest, True
            depth -= 1
            free |= order[position[depth]]
            position[depth] += 1
            continue
        chosen = order[at]
        promising = chosen & free == chosen
        if promising:
            gains[depth] = bounds[chosen]
            # A set's prospect is its worth plus the most that fits beside it.
            worth = prospects[chosen] * _NATS_PER_BIT - within[len(bounds) - 1 - chosen]
            worths[depth + 1] = worths[depth] + worth
            promising = worths[depth + 1] + within[free ^ chosen] > rates[worst] * _NATS_PER_BIT
        if promising and (worths[depth + 1] + within[0] > rates[worst] * _NATS_PER_BIT or depth > 0):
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
            position[depth + 1] = at + 1
            depth += 1
        else:
            position[depth] += 1
    return max(highest, prospects[order[min(position[0], len(order) - 1)]]), False
