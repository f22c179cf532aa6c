"""The best packings of disjoint sets, given a bound on each set's gain. Sets are bit masks.

Put the price 1 / mu on a watt, for any water level mu. A stream of gain g can then make at most the *profit*

    max over p >= 0 of  ln(1 + p g) - p / mu  =  ln(mu g) - 1 + 1 / (mu g)  if mu g > 1, and otherwise 0

A packing's powers cost no more than P / mu, so its rate in nats is at most P / mu plus its sets' profits.
That bound is tight if mu is the packing's own water level. Being a sum, it suits dynamic programming.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.baselines.optimum.findings import NATS_PER_BIT
from noma_gym.beamforming.water_filling import allocate_power

EMPTY_SET = 0
_SKIPS_IN_A_STEP = 4  # passing over so many overlapping sets counts as one step of the budget
# A floor need not be exact, as long as it errs on the low side.
_MAX_FLOOR_ITERATIONS = 10
_FLOOR_CONVERGED = 1.001
_JUST_BELOW = 0.999


class SetTable(NamedTuple):
    """What is known of every set. The arrays are indexed by its bit mask, so the last set holds all GBSs."""

    gain_bounds: np.ndarray
    best_within: np.ndarray  # in nats: P / mu, plus the highest profit of any packing of its subsets
    rate_bounds: np.ndarray  # in bit/s/Hz, on every packing of which it is one set
    level: float  # mu, in W
    power: float  # P, in W
    target: float  # the rate to beat, in bit/s/Hz


class Packings(NamedTuple):
    """The L best packings of up to J sets, and the scratch arrays of their search."""

    sets: np.ndarray  # (L, J) padded with empty ones
    rates: np.ndarray  # (L,) what they would reach if each set gained its bound
    order: np.ndarray  # the sets that are still of interest, by falling rate bound
    positions: np.ndarray  # (J + 1,) of each set of the current packing, in `order`
    profits: np.ndarray  # (J + 1,) of its first so many sets together
    gains: np.ndarray  # (J,)
    powers: np.ndarray  # (J,)


@kernel
def _profit(gain: float, level: float) -> float:
    excess = level * gain - 1.0
    return math.log1p(excess) - excess / (1.0 + excess) if excess > 0.0 else 0.0


@kernel
def bound_packings(table: SetTable) -> None:
    """Fill `best_within` and `rate_bounds`. A set that cannot help to beat the target gets both bounds 0."""
    gain_bounds = table.gain_bounds
    best_within = table.best_within
    rate_bounds = table.rate_bounds

    # Bring in one GBS at a time, as the bit `newest`. The sets of the earlier GBSs are those below that bit.
    best_within[EMPTY_SET] = table.power / table.level
    newest = 1
    while newest < len(gain_bounds):
        # A packing either leaves that GBS out...
        for rest in range(newest):
            best_within[newest + rest] = best_within[rest]
        # ...or has it in one set, beside the best packing of the rest.
        for companions in range(newest):
            subset = newest + companions
            profit = _profit(gain_bounds[subset], table.level)
            rate_bounds[subset] = profit  # the rest of the bound is added below
            if profit + best_within[EMPTY_SET] > best_within[subset]:  # or its own parts do at least as well
                others = newest - 1 - companions
                rest = others
                while True:  # over every subset of the others
                    best_within[subset | rest] = max(best_within[subset | rest], profit + best_within[rest])
                    if rest == EMPTY_SET:
                        break
                    rest = (rest - 1) & others
        newest *= 2

    # A packing with a given set makes that set's profit, and at most the best within the other GBSs.
    all_gbs = len(gain_bounds) - 1
    rate_bounds[EMPTY_SET] = 0.0
    for subset in range(1, all_gbs + 1):
        rate_bounds[subset] = (rate_bounds[subset] + best_within[all_gbs - subset]) / NATS_PER_BIT
        if rate_bounds[subset] <= table.target or gain_bounds[subset] == 0.0:
            gain_bounds[subset] = 0.0
            rate_bounds[subset] = 0.0


@kernel
def gain_floor(table: SetTable, subset: int) -> float:
    """A gain just below the least with which a set could be part of a packing that beats the target."""
    all_gbs = len(table.gain_bounds) - 1
    needed_profit = table.target * NATS_PER_BIT - table.best_within[all_gbs - subset]
    if needed_profit <= 0.0:
        return 0.0
    # Solve ln(x) - 1 + 1 / x = profit for x = mu g. The left side is at most (x - 1)^2 / 2, which gives a
    # start below the root. From there x = exp(profit + 1 - 1 / x) rises towards the root and never passes it.
    x = 1.0 + math.sqrt(2.0 * needed_profit)
    for _ in range(_MAX_FLOOR_ITERATIONS):
        previous = x
        x = math.exp(needed_profit + 1.0 - 1.0 / x)
        if x < _FLOOR_CONVERGED * previous:
            break
    return _JUST_BELOW * x / table.level


@kernel
def _sort_by_falling_bound(rate_bounds: np.ndarray, order: np.ndarray) -> int:
    """List in `order`, and count, the sets whose bound is not 0. numpy's sort is slow to compile."""
    count = 0
    for subset in range(len(rate_bounds)):
        order[count] = subset  # the next set overwrites one that does not count, which spares a branch
        count += rate_bounds[subset] > 0.0
    stride = count
    while stride > 1:  # a Shell sort, with odd strides that shrink to 0.3 of the last
        stride = (stride * 3 // 10) | 1
        for i in range(stride, count):
            subset = order[i]
            place = i
            while place >= stride and rate_bounds[order[place - stride]] < rate_bounds[subset]:
                order[place] = order[place - stride]
                place -= stride
            order[place] = subset
    return count


@kernel
def best_packings(table: SetTable, kept: Packings, n_kept: int, max_steps: int) -> tuple[float, bool]:
    """Fill `n_kept` of `kept` with the packings whose gain bounds give the highest rates above the target.

    It is a depth-first search that adds one set at each depth, always from later in `order`. It needs
    `bound_packings` first.

    Returns:
        A rate that no packing beats, and whether `max_steps` was enough.
    """
    best_within = table.best_within
    rate_bounds = table.rate_bounds
    positions = kept.positions
    profits = kept.profits
    n_listed = _sort_by_falling_bound(rate_bounds, kept.order)
    order = kept.order[:n_listed]
    _, max_sets = kept.sets.shape
    for k in range(n_kept):
        kept.rates[k] = table.target
        for j in range(max_sets):
            kept.sets[k, j] = EMPTY_SET
    worst = 0  # the kept packing that a better one would replace
    highest_rate = table.target
    all_gbs = len(rate_bounds) - 1
    free = all_gbs  # those in none of the sets above the current depth
    depth = 0
    positions[0] = 0
    profits[0] = 0.0
    for _ in range(max_steps):
        rate_to_beat = kept.rates[worst]

        # Choose the next set that holds only free GBSs.
        at = positions[depth]
        last_skip = at + _SKIPS_IN_A_STEP
        while at < n_listed and (order[at] & free) != order[at] and at < last_skip:
            at += 1
        positions[depth] = at

        # Back up if no set is left that could help. The later ones have lower bounds still.
        if at == n_listed or rate_bounds[order[at]] <= rate_to_beat:
            if depth == 0:
                return highest_rate, True
            depth -= 1
            free |= order[positions[depth]]
            positions[depth] += 1
            continue

        # Bound all the packings that start with these sets: their profits, and the best within the rest.
        subset = order[at]
        promising = (subset & free) == subset
        if promising:
            kept.gains[depth] = table.gain_bounds[subset]
            profit = rate_bounds[subset] * NATS_PER_BIT - best_within[all_gbs - subset]  # spares a logarithm
            profits[depth + 1] = profits[depth] + profit
            promising = profits[depth + 1] + best_within[free ^ subset] > rate_to_beat * NATS_PER_BIT

        # Keep these sets if they are among the best packings. One set alone may be ruled out by its profit.
        if promising and (
            profits[depth + 1] + best_within[EMPTY_SET] > rate_to_beat * NATS_PER_BIT or depth > 0
        ):
            rate = allocate_power(kept.gains[: depth + 1], table.power, kept.powers)
            for j in range(depth + 1):  # a stream without power adds nothing, here or with more streams
                promising &= kept.powers[j] > 0.0
            if promising and rate > rate_to_beat:
                highest_rate = max(highest_rate, rate)
                kept.rates[worst] = rate
                for j in range(max_sets):
                    kept.sets[worst, j] = order[positions[j]] if j <= depth else EMPTY_SET
                for k in range(n_kept):
                    if kept.rates[k] < kept.rates[worst]:
                        worst = k

        # Branch to one more set, or else try the next in this one's place.
        if promising and depth + 1 < max_sets:
            free ^= subset
            depth += 1
            positions[depth] = at + 1
        else:
            positions[depth] += 1

    # Each packing not yet seen starts with the current first set, or with one whose bound is no higher.
    first_set = order[min(positions[0], n_listed - 1)]
    return max(highest_rate, rate_bounds[first_set]), False
