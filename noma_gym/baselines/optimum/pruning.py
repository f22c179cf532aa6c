"""Bounds a partial assignment, and bars the GBSs that are too weak to be part of a better one."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.baselines.optimum.partial import (
    BARRED,
    ELIGIBLE,
    MARGIN,
    STALE,
    Network,
    Tree,
    group_bound,
    n_slots,
    shield_forsaken,
)
from noma_gym.beamforming.water_filling import pour

NATS_PER_BIT = math.log(2.0)
_HALVINGS = 7


class Quest(NamedTuple):
    """The assignments that one search looks among: those in which so many streams get power."""

    least: int
    most: int
    power: float  # W
    top_gain: float  # no stream gains more


class Outlook(NamedTuple):
    """(S,) arrays for the current node's streams: the open ones, then the others by falling gain."""

    gains: np.ndarray  # bounds
    floors: np.ndarray  # at or below its floor, a stream is part of no better assignment
    powers: np.ndarray  # scratch


@kernel
def set_floors(outlook: Outlook, count: int, power: float, target: float) -> None:
    """Fill `floors` for the first `count` of `gains`, which `pour` has just been called on.

    With all powers allowed to go negative, the rate sum(log(level g)) is an upper bound that needs no search
    for the level, and `target` is in bit/s/Hz.
    """
    gains, floors = outlook.gains, outlook.floors
    if count == 1:
        floors[0] = math.expm1(target * NATS_PER_BIT) / power
        return
    # A better assignment's strongest stream gains at least this, which limits the water level.
    strongest = math.expm1(target * NATS_PER_BIT / count) * count / power
    driest, level, surplus = 1.0 / (power + 1.0 / strongest), math.inf, 1.0
    for j in range(count):
        level = min(level, outlook.powers[j] + 1.0 / gains[j])
    for j in range(count):
        surplus *= max(level * gains[j], 1.0)
    allowed = 2.0**target / surplus * (1.0 - 1e-12)  # the factor by which the rate's exponential may fall
    for j in range(count):
        high = max(gains[j], 1.0 / level)
        others = count * level - 1.0 / high
        # Below `low` the stream is dry, and the bound turns upwards again.
        low, floor, top = (
            max((count - 1) / others, allowed * high / (count / (count - 1)) ** count),
            0.0,
            high,
        )
        for step in range(_HALVINGS):
            trial = math.sqrt(low * top) if step else low
            ratio, factor = (others + 1.0 / trial) / (count * level), trial / high
            for _ in range(count):
                factor *= ratio
            if factor <= allowed:
                floor = low = trial
            elif step:
                top = trial
            else:
                break
        floors[j] = max(floor, driest)


@kernel
def _unopened_gains(network: Network, tree: Tree, depth: int, quest: Quest, gains: np.ndarray) -> int:
    """Add to `gains` the best that unopened streams could have; return how many streams there then are."""
    slot = tree.n_open[depth]
    rank, status = tree.ranks[depth, slot], tree.status[depth, slot]
    # Streams have distinct decoders and independent beams.
    count, room = slot, min(quest.most, slot + tree.rows.shape[2] - rank)
    for n in range(len(status) if room > slot else 0):
        gain = min(network.strengths[n] * tree.energies[slot, rank, n] * MARGIN, quest.top_gain)
        if status[n] == ELIGIBLE and gain > 0.0 and (count < room or gain > gains[count - 1]):
            count = min(count + 1, room)
            at = count - 1
            while at > slot and gains[at - 1] < gain:
                gains[at], at = gains[at - 1], at - 1
            gains[at] = gain
    return count


@kernel
def tighten(network: Network, tree: Tree, depth: int, quest: Quest, outlook: Outlook, target: float) -> float:
    """Draw every conclusion from the need to beat `target`; return a bound on the rate, or 0 if none can."""
    gains, n_open, bound = outlook.gains, tree.n_open[depth], math.inf
    while True:
        changed = bound == math.inf
        for slot in range(n_slots(tree, depth, quest.most)):
            rank = tree.ranks[depth, slot]
            shield_forsaken(network, tree, depth, slot)
            changed |= tree.ranks[depth, slot] > rank
        if not changed:
            return bound
        for slot in range(n_open):
            if tree.gains[depth, slot] == STALE:
                tree.gains[depth, slot] = min(group_bound(network, tree, depth, slot), quest.top_gain)
            gains[slot] = tree.gains[depth, slot]
            if not gains[slot] > 0.0:
                return 0.0
        count = _unopened_gains(network, tree, depth, quest, gains) if n_open < quest.most else n_open
        if count < quest.least:
            return 0.0
        bound = pour(gains[:count], quest.power, outlook.powers)
        if bound <= target:
            return 0.0
        set_floors(outlook, count, quest.power, target)
        for j in range(max(n_open, quest.least)):
            if gains[j] <= outlook.floors[j]:
                return 0.0
        for slot in range(n_slots(tree, depth, quest.most)):
            floor = outlook.floors[slot if slot < n_open else count - 1] if slot < count else math.inf
            status, energies = tree.status[depth, slot], tree.energies[slot, tree.ranks[depth, slot]]
            for n in range(len(status)):
                if status[n] == ELIGIBLE and network.strengths[n] * energies[n] * MARGIN <= floor:
                    status[n] = BARRED
