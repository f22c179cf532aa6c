"""The observation of `NomaUavBuild-v0`: features of the stream, of each GBS and of each pair, end to end.

None changes under a rotation of the antennas, a phase at a GBS or a change of units. Gains are multiplied
by the closed streams' water level, so that above 1 always means that a stream would get power. A *lead*
compares a GBS or an action with the best that could be chosen.
"""

import math
from typing import Any

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.beamforming.sweeping import set_nulls
from noma_gym.envs.builder.look_ahead import BuildLookAhead, named_parts
from noma_gym.envs.builder.moves import WaterFilling
from noma_gym.envs.builder.projections import LATER, RIDGES, reaches_with, write_correlations
from noma_gym.envs.core.episodes import BOUND, LOG_SCALE, log_feature

# The open stream's columns.
EMPTY = 0
FEASIBLE = 1  # it has at most M - 1 nulls
ONE_SHORT = 2  # it has one too many
SHORTFALL = 3  # how many too many
INVERSE_LABEL = 4
NO_LATER_ROOM = 5  # so many GBSs decode that no stream can follow
LAST_LATER_ROOM = 6  # one more decoder would make it so
LATER_ROOM = 7  # how many more may decode
SIZE = 8
GAIN = 9
GAIN_BITS = 10  # that gain as a rate
WATER_LEVEL = 11
CLOSING_LAST_STREAM = 12  # look-ahead: the gain of one last stream, if this one closes as it is
CLOSING_LEAD = 13  # look-ahead: the lead of the planned rate, likewise
N_STREAM_FEATURES = 14

# A GBS's columns.
FREE = 0
OPEN = 1  # it decodes the open stream
CLOSED = 2  # it decodes a closed one
OCCUPIED = 3
STRENGTH = 4
LATER_REACH = 5  # its reach in a later stream
REACH = 6  # these three are those of `reaches_with`, with SHARP nulls
WEAKEST_REACH = 7
SHARED_GAIN = 8
_LEAKY_OFFSET = 3  # the same three follow, with LEAKY nulls
LEADS = 12  # starts the leads of the eight columns from STRENGTH on
COMPLETED_GAIN = 20  # look-ahead from here on: the open stream's gain with this GBS and its completion
COMPLETED_GAIN_LEAD = 21
GROWTH = 22  # that gain against the present one
RATE_CHANGE = 23
LAST_STREAM = 24  # the gain of one last stream on the GBSs that are then left
PLAN_LEAD = 25  # the lead of the sum rate with that stream too
N_GBS_FEATURES = 26

# A pair's columns.
COSINE = 0
CORRELATIONS = 1  # starts three, one for each table of projections
IN_COMPLETION = 4  # look-ahead: the second GBS is in the completion of the first
N_PAIR_FEATURES = 5


# Scales that bring typical values to about 1. Trained agents depend on every one of them.
_TYPICAL_BITS = 4.0  # bit/s/Hz of one stream
_COUNT_SCALE = 0.5  # for a count of GBSs, in units of the smallest feasible group
_PLAN_SCALE = 5.0  # planned rates that differ by a fifth
_HALFWAY_LEAD = 1.5  # the logarithm of the ratio of gains at which a lead is half its limit
_LEAD_LIMIT = 2.0  # leads and GROWTH lie between this and its negative


def observation_size(n_gbs: int) -> int:
    return N_STREAM_FEATURES + n_gbs * N_GBS_FEATURES + n_gbs * N_PAIR_FEATURES * n_gbs


def split_observation(observation: Any) -> tuple[Any, Any, Any]:
    """Split observations of `NomaUavBuild-v0` into their three parts.

    Args:
        observation: A numpy array or a torch tensor, with any leading axes. Its length tells N.

    Returns:
        The features of the open stream (..., 14), of each GBS (..., N, 26) and of each pair of GBSs
            (..., N, 5, N).

    Examples:
        >>> import gymnasium as gym
        >>> from noma_gym.envs.builder import split_observation
        >>> observation, info = gym.make("noma_gym:NomaUavBuild-v0").reset(seed=0)
        >>> [part.shape for part in split_observation(observation)]
        [(14,), (8, 26), (8, 5, 8)]
    """
    *leading, size = observation.shape
    # The positive root of observation_size(N) = size, which is quadratic in N.
    root = math.sqrt(N_GBS_FEATURES**2 + 4 * N_PAIR_FEATURES * max(size - N_STREAM_FEATURES, 0))
    n_gbs = round((root - N_GBS_FEATURES) / (2 * N_PAIR_FEATURES))
    if observation_size(n_gbs) != size:
        raise ValueError(f"observation must come from NomaUavBuild-v0, but no N gives it {size} entries")
    pairs_start = N_STREAM_FEATURES + n_gbs * N_GBS_FEATURES
    return (
        observation[..., :N_STREAM_FEATURES],
        observation[..., N_STREAM_FEATURES:pairs_start].reshape(*leading, n_gbs, N_GBS_FEATURES),
        observation[..., pairs_start:].reshape(*leading, n_gbs, N_PAIR_FEATURES, n_gbs),
    )


@entry_kernel
def write_state(
    state: tuple,
    packed_water: tuple,
    occupied: np.ndarray,
    n_antennas: int,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill the zeroed `out` (Q, size) for `rows` (Q,), but for the look-ahead's features."""
    assignments, projections, _ = named_parts(state)
    water = WaterFilling(*packed_water)
    n_gbs = assignments.labels.shape[1]
    decoders = np.empty(n_gbs, np.int64)  # begins with those of the open stream
    decodes = np.empty(n_gbs, np.bool_)  # any stream
    scales = np.empty(n_gbs)
    pairs_start = N_STREAM_FEATURES + n_gbs * N_GBS_FEATURES
    for q in range(len(rows)):
        row = rows[q]
        gbs = out[q, N_STREAM_FEATURES:pairs_start].reshape((n_gbs, N_GBS_FEATURES))
        pairs = out[q, pairs_start:].reshape((n_gbs, N_PAIR_FEATURES, n_gbs))
        labels = assignments.labels[row]
        open_label = assignments.open_label[row]
        strengths = projections.strengths[row]
        level = water.levels[row]

        # What needs no projection.
        size = 0
        n_closed = 0
        for n in range(n_gbs):
            decodes[n] = labels[n] > 0
            if labels[n] == open_label:
                gbs[n, OPEN] = 1.0
                decoders[size] = n
                size += 1
            elif decodes[n]:
                gbs[n, CLOSED] = 1.0
                n_closed += 1
            else:
                gbs[n, FREE] = 1.0
            gbs[n, OCCUPIED] = occupied[row, n]
            gbs[n, STRENGTH] = log_feature(level * strengths[n])
            for k in range(n_gbs):
                pairs[n, COSINE, k] = projections.cosines[row, n, k]

        # What each table of projections says of the pairs, and of the GBSs that are in no closed stream.
        for kind in range(len(RIDGES)):
            table = projections.tables[row, kind]
            swept = projections.swept[row, kind]
            set_nulls(table, swept, decodes if kind == LATER else assignments.nulled[row])
            write_correlations(table, swept, scales, pairs[:, CORRELATIONS + kind])
            for n in range(n_gbs):
                if gbs[n, CLOSED]:
                    continue
                own, weakest, shared = reaches_with(
                    table, RIDGES[kind], swept[n], n, decoders[:size], strengths
                )
                if kind == LATER:
                    gbs[n, LATER_REACH] = log_feature(level * own)
                else:
                    offset = kind * _LEAKY_OFFSET
                    gbs[n, REACH + offset] = log_feature(level * own)
                    gbs[n, WEAKEST_REACH + offset] = log_feature(level * weakest)
                    gbs[n, SHARED_GAIN + offset] = log_feature(level * shared)
        for column in range(STRENGTH, LEADS):
            _write_lead(gbs, column, LEADS + column - STRENGTH)

        _write_counts(out[q], size, n_closed, assignments.excess_nulls[row], n_gbs, n_antennas)
        _write_gain(out[q], water, row, open_label)


@entry_kernel
def write_look_ahead(
    packed: tuple, packed_water: tuple, open_labels: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    """Add the look-ahead's features to `out` (Q, size), after `write_state`."""
    look_ahead = BuildLookAhead(*packed)
    water = WaterFilling(*packed_water)
    n_gbs = look_ahead.completed_gains.shape[1]
    closing = n_gbs  # that action
    pairs_start = N_STREAM_FEATURES + n_gbs * N_GBS_FEATURES
    for q in range(len(rows)):
        row = rows[q]
        stream = out[q]
        gbs = out[q, N_STREAM_FEATURES:pairs_start].reshape((n_gbs, N_GBS_FEATURES))
        pairs = out[q, pairs_start:].reshape((n_gbs, N_PAIR_FEATURES, n_gbs))
        completed_gains = look_ahead.completed_gains[row]  # negative for a GBS that was not tried
        planned_rates = look_ahead.planned_rates[row]
        level = water.levels[row]
        has_beam = water.gains[row, open_labels[row] - 1] > 0.0

        best_plan = planned_rates[closing]
        for n in range(n_gbs):
            gbs[n, COMPLETED_GAIN] = log_feature(level * completed_gains[n])
            if completed_gains[n] >= 0.0:
                best_plan = max(best_plan, planned_rates[n])
        _write_lead(gbs, COMPLETED_GAIN, COMPLETED_GAIN_LEAD)

        for n in range(n_gbs):
            if completed_gains[n] < 0.0:
                gbs[n, COMPLETED_GAIN] = 0.0
                gbs[n, COMPLETED_GAIN_LEAD] = 0.0
                continue
            if has_beam:
                gbs[n, GROWTH] = _LEAD_LIMIT * math.tanh((gbs[n, COMPLETED_GAIN] - stream[GAIN]) / LOG_SCALE)
            gbs[n, RATE_CHANGE] = _bounded(math.asinh(look_ahead.rate_changes[row, n]))
            gbs[n, LAST_STREAM] = _bits(level * look_ahead.last_stream_gains[row, n])
            gbs[n, PLAN_LEAD] = _plan_lead(planned_rates[n], best_plan)
            for k in range(n_gbs):
                pairs[n, IN_COMPLETION, k] = look_ahead.completions[row, n, k]
        stream[CLOSING_LAST_STREAM] = _bits(level * look_ahead.last_stream_gains[row, closing])
        stream[CLOSING_LEAD] = _plan_lead(planned_rates[closing], best_plan)


@kernel
def _write_counts(
    stream: np.ndarray, size: int, n_closed: int, excess_nulls: int, n_gbs: int, n_antennas: int
) -> None:
    """The open stream's counts of GBSs. `size` of them decode it, and `n_closed` decode other streams."""
    smallest_group = max(n_gbs - n_antennas + 1, 1)
    later_room = n_antennas - 1 - n_closed - size  # a later stream has a null at every decoder so far
    stream[EMPTY] = size == 0
    stream[FEASIBLE] = excess_nulls == 0
    stream[ONE_SHORT] = excess_nulls == 1
    stream[SHORTFALL] = _bounded(excess_nulls / smallest_group)
    stream[NO_LATER_ROOM] = later_room < 0
    stream[LAST_LATER_ROOM] = later_room == 0
    stream[LATER_ROOM] = math.tanh(_COUNT_SCALE * later_room / smallest_group)
    stream[SIZE] = math.tanh(_COUNT_SCALE * size / smallest_group)


@kernel
def _write_gain(stream: np.ndarray, water: WaterFilling, row: int, open_label: int) -> None:
    """The open stream's label and gain, and the water level that the closed ones have set."""
    level = water.levels[row]
    power = water.power[row]
    gain = water.gains[row, open_label - 1]
    stream[INVERSE_LABEL] = 1.0 / open_label
    stream[GAIN] = log_feature(level * gain) if gain > 0.0 else 0.0
    stream[GAIN_BITS] = _bits(level * gain)
    stream[WATER_LEVEL] = log_feature((level / power) ** 2) if power > 0.0 else 0.0


@kernel
def _write_lead(gbs: np.ndarray, source: int, target: int) -> None:
    """Fill the column `target` of `gbs` (N, 26) with the leads of the logarithmic column `source`."""
    best = -BOUND
    for n in range(len(gbs)):
        if gbs[n, FREE]:
            best = max(best, gbs[n, source])
    for n in range(len(gbs)):
        log_ratio = (gbs[n, source] - best) / LOG_SCALE
        gbs[n, target] = _LEAD_LIMIT * log_ratio / (_HALFWAY_LEAD + abs(log_ratio))


@kernel
def _plan_lead(rate: float, best: float) -> float:
    return _LEAD_LIMIT * math.tanh(_PLAN_SCALE * (rate - best) / best) if best > 0.0 else 0.0


@kernel
def _bits(snr: float) -> float:
    return _bounded(math.log2(1.0 + snr) / _TYPICAL_BITS)


@kernel
def _bounded(value: float) -> float:
    return min(value, BOUND) if value > -BOUND else -BOUND
