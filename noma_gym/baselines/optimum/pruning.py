"""The bound of the search on labels: on the rate of those completions of a node that could beat the target.

It solves no beam. Each stream gets a bound on its gain. The sum rate rises with every gain, so water-filling
over those bounds gives a bound on the rate. Read backwards, the same gives each stream a *floor*: a gain that
it must exceed if the assignment is to beat the target. That bars weak GBSs from decoding, which forces nulls,
which lowers the gains again.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.baselines.optimum.findings import GAIN_BOUND_MARGIN, NATS_PER_BIT
from noma_gym.baselines.optimum.partial import (
    BARRED,
    CANDIDATE,
    DECODER,
    IM,
    OUTDATED,
    RE,
    NodeStack,
    Stations,
    add_forced_nulls,
    n_tracked,
)
from noma_gym.beamforming.closed_forms import pair_gain
from noma_gym.beamforming.water_filling import allocate_power

PRUNED = 0.0  # in place of a bound on the rate, where nothing in the scope can beat the target
_FLOOR_HALVINGS = 6  # a rough floor will do, since one that is too low only prunes less
_FLOOR_MARGIN = 1.0 - 1e-12  # rounding must not raise a floor


class SearchScope(NamedTuple):
    """The assignments that one search covers: those with so many streams, all of which get power.

    An assignment that leaves a stream without power is no better than the same without that stream, which
    the search for fewer streams covers.
    """

    min_streams: int
    max_streams: int
    power: float  # P, in W
    max_gain: float  # no stream of any assignment gains more


class StreamBounds(NamedTuple):
    """(S,) arrays for the current node: its open streams, then the unopened by falling gain."""

    gain_bounds: np.ndarray
    powers: np.ndarray  # from water-filling, in W
    floors: np.ndarray  # with a gain up to its floor, a stream gets no power or the rate misses the target


@kernel
def tighten_and_bound(
    stations: Stations, nodes: NodeStack, depth: int, scope: SearchScope, streams: StreamBounds, target: float
) -> float:
    """Bound the rate of those completions of a node that beat `target`, in bit/s/Hz, or return PRUNED.

    It also changes the node, by all that follows from the need to beat `target`, and fills `streams`.
    """
    n_open = nodes.n_open[depth]
    bound = math.inf
    while True:
        # Add the nulls that barred GBSs force. If they take no dimension, the last round's bound stands.
        lost_a_dimension = False
        for stream in range(n_tracked(nodes, depth, scope.max_streams)):
            rank_before = nodes.ranks[depth, stream]
            add_forced_nulls(stations, nodes, depth, stream)
            lost_a_dimension |= nodes.ranks[depth, stream] > rank_before
        if bound != math.inf and not lost_a_dimension:
            return bound

        # Bound each stream's gain.
        for stream in range(n_open):
            if nodes.gain_bounds[depth, stream] == OUTDATED:
                gain_bound = _bound_open_stream(stations, nodes, depth, stream)
                nodes.gain_bounds[depth, stream] = min(gain_bound, scope.max_gain)
            streams.gain_bounds[stream] = nodes.gain_bounds[depth, stream]
            if not streams.gain_bounds[stream] > 0.0:
                return PRUNED
        n_streams = n_open
        if n_open < scope.max_streams:
            n_streams = _bound_unopened_streams(stations, nodes, depth, scope, streams.gain_bounds)
        if n_streams < scope.min_streams:
            return PRUNED

        # Bound the rate.
        bound = allocate_power(streams.gain_bounds[:n_streams], scope.power, streams.powers)
        if bound <= target:
            return PRUNED

        # The open streams, and as many more as the scope demands, must each exceed their floor.
        fill_floors(streams, n_streams, scope.power, target)
        for stream in range(max(n_open, scope.min_streams)):
            if streams.gain_bounds[stream] <= streams.floors[stream]:
                return PRUNED

        # A stream gains no more than any decoder's solo gain, so bar the candidates that are too weak.
        for stream in range(n_tracked(nodes, depth, scope.max_streams)):
            if stream < n_open:
                floor = streams.floors[stream]
            elif n_streams > n_open:  # the weakest unopened stream has the lowest floor of any new one
                floor = streams.floors[n_streams - 1]
            else:  # no more streams can open
                floor = math.inf
            status = nodes.status[depth, stream]
            energies = nodes.energies[stream, nodes.ranks[depth, stream]]
            for n in range(len(status)):
                if status[n] == CANDIDATE:
                    solo_gain = stations.strengths[n] * energies[n]
                    if solo_gain * GAIN_BOUND_MARGIN <= floor:
                        status[n] = BARRED


@kernel
def _bound_open_stream(stations: Stations, nodes: NodeStack, depth: int, stream: int) -> float:
    """A bound on an open stream's gain.

    One beam must serve all its decoders, so it gains no more than the best beam for any one or two of them.
    This tries the weakest decoder, alone and paired with each of the others.
    """
    status = nodes.status[depth, stream]
    rank = nodes.ranks[depth, stream]
    channels = nodes.channels[stream, rank]
    energies = nodes.energies[stream, rank]
    n_antennas = len(channels)
    n_decoders = 0
    weakest = 0
    weakest_gain = math.inf
    for n in range(len(status)):
        if status[n] == DECODER:
            n_decoders += 1
            solo_gain = stations.strengths[n] * energies[n]
            if solo_gain < weakest_gain:
                weakest = n
                weakest_gain = solo_gain
    bound = weakest_gain
    # With one dimension left there is only one beam, and pairs tell nothing more.
    if n_decoders > 1 and weakest_gain > 0.0 and n_antennas - rank > 1:
        for n in range(len(status)):
            if status[n] == DECODER and n != weakest:
                product_re = 0.0
                product_im = 0.0
                for m in range(rank, n_antennas):
                    weakest_re = channels[m, RE, weakest]
                    weakest_im = channels[m, IM, weakest]
                    product_re += channels[m, RE, n] * weakest_re + channels[m, IM, n] * weakest_im
                    product_im += channels[m, IM, n] * weakest_re - channels[m, RE, n] * weakest_im
                overlap = product_re * product_re + product_im * product_im
                cosine = math.sqrt(overlap / energies[n] / energies[weakest])
                bound = min(bound, pair_gain(weakest_gain, stations.strengths[n] * energies[n], cosine))
    return bound * GAIN_BOUND_MARGIN


@kernel
def _bound_unopened_streams(
    stations: Stations, nodes: NodeStack, depth: int, scope: SearchScope, gains: np.ndarray
) -> int:
    """Append bounds for the unopened streams to the open ones' `gains`. Returns how many there are in all.

    Each new stream needs a decoder of its own, so the k-th best gains no more than the k-th best solo gain
    among the candidates. Each is nulled at the others' decoders, so their beams are linearly independent,
    and each needs a dimension of its own.
    """
    n_open = nodes.n_open[depth]
    status = nodes.status[depth, n_open]
    rank = nodes.ranks[depth, n_open]
    _, _, n_antennas, _, n_gbs = nodes.channels.shape
    max_streams = min(scope.max_streams, n_open + n_antennas - rank)
    n_streams = n_open
    if max_streams <= n_open:
        return n_streams
    for n in range(n_gbs):
        solo_gain = stations.strengths[n] * nodes.energies[n_open, rank, n]
        gain = min(solo_gain * GAIN_BOUND_MARGIN, scope.max_gain)
        if status[n] == CANDIDATE and gain > 0.0 and (n_streams < max_streams or gain > gains[n_streams - 1]):
            # Insert it in falling order. If the list is full, the weakest drops out.
            n_streams = min(n_streams + 1, max_streams)
            place = n_streams - 1
            while place > n_open and gains[place - 1] < gain:
                gains[place] = gains[place - 1]
                place -= 1
            gains[place] = gain
    return n_streams


@kernel
def fill_floors(streams: StreamBounds, n_streams: int, power: float, target: float) -> None:
    """Fill the first J = `n_streams` floors, for a `target` in bit/s/Hz.

    `streams.powers` must hold the water-filling of those J gains. Each floor supposes that all the other
    streams reach their bounds. It is the higher of two gains: one too low to get power, and one too low for
    the rate.
    """
    if n_streams == 1:  # log2(1 + P g) > target
        streams.floors[0] = math.expm1(target * NATS_PER_BIT) / power
        return

    # Too low to get power. To beat the target, the strongest stream needs J log2(1 + g P / J) > target. The
    # water level is at most P + 1 / g for that g, and a stream gets power only if it gains over 1 / level.
    least_strongest_gain = math.expm1(target * NATS_PER_BIT / n_streams) * n_streams / power
    unpowered_gain = 1.0 / (power + 1.0 / least_strongest_gain)

    # Too low for the rate. Count a stream without power as gaining 1 / level, which changes nothing. Then
    #     2^rate = product of level * g_j,    J * level = P + sum of 1 / g_j
    level = math.inf
    for j in range(n_streams):
        level = min(level, streams.powers[j] + 1.0 / streams.gain_bounds[j])
    two_to_the_rate = 1.0
    for j in range(n_streams):
        two_to_the_rate *= max(level * streams.gain_bounds[j], 1.0)
    target_factor = 2.0**target / two_to_the_rate * _FLOOR_MARGIN  # 2^rate may shrink by no more than this
    for j in range(n_streams):
        gain = max(streams.gain_bounds[j], 1.0 / level)
        power_and_inverses = n_streams * level - 1.0 / gain  # P, plus the sum of 1 / g over the other streams
        # Bisect for the gain at which the factor meets the target's. `low` always misses the target, so it is
        # a safe floor however soon the bisection stops. It starts at the higher of two gains:
        # - That at which the stream's power is 0, since `_rate_factor` turns upwards below it.
        # - One that is sure to miss. While the stream has power, the level grows by a factor below
        #   J / (J - 1), so `_rate_factor` is below (low / gain) (J / (J - 1))^J.
        at_no_power = (n_streams - 1) / power_and_inverses
        sure_to_miss = target_factor * gain / (n_streams / (n_streams - 1)) ** n_streams
        low = max(at_no_power, sure_to_miss)
        high = gain
        if _rate_factor(low, gain, power_and_inverses, level, n_streams) <= target_factor:
            for _ in range(_FLOOR_HALVINGS):
                middle = math.sqrt(low * high)
                if _rate_factor(middle, gain, power_and_inverses, level, n_streams) <= target_factor:
                    low = middle
                else:
                    high = middle
            streams.floors[j] = max(low, unpowered_gain)
        else:  # the other streams may beat the target by themselves
            streams.floors[j] = unpowered_gain


@kernel
def _rate_factor(
    lower_gain: float, gain: float, power_and_inverses: float, level: float, n_streams: int
) -> float:
    """A bound on the factor by which 2^rate changes when one stream's `gain` falls to `lower_gain`.

        (lower_gain / gain) (new level / level)^J,    J * new level = power_and_inverses + 1 / lower_gain

    That is water-filling in which powers may be negative. It is a relaxation, so it gives no less.
    """
    level_ratio = (power_and_inverses + 1.0 / lower_gain) / (n_streams * level)
    factor = lower_gain / gain
    for _ in range(n_streams):
        factor *= level_ratio
    return factor
