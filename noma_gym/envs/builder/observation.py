"""The observation of `NomaUavBuild-v0`: features of the stream, of each GBS and of each pair, end to end.

None changes under a rotation of the antennas, a phase at a GBS or a change of units. Gains are multiplied
by the closed streams' water level, so that above 1 always means that a stream would get power.
"""

import math
from typing import Any

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.beamforming.sweeping import set_nulls
from noma_gym.envs.builder.board import Water
from noma_gym.envs.builder.look_ahead import Outlook, named
from noma_gym.envs.builder.projections import (
    LATER,
    RIDGES,
    reach_with,
    write_couplings,
)

N_STREAM_FEATURES, N_GBS_FEATURES, N_PAIR_FEATURES = 14, 26, 5
# The stream's columns.
EMPTY, FEASIBLE, ONE_SHORT, SHORTFALL, INVERSE_LABEL, NO_ROOM, LAST_ROOM, ROOM, SIZE = range(9)
GAIN, GAIN_BITS, WATER_LEVEL, CLOSING_SEQUEL, CLOSING_LEAD = range(9, 14)
# A pair's. COUPLINGS starts three, one for each table of projections.
COSINE, COUPLINGS, PARTNER = 0, 1, 4
# A GBS's. REACH starts six, and LEADS starts eight: STRENGTH to REACH against the best free GBS's.
FREE, OPEN, CLOSED, OCCUPIED, STRENGTH, LATER_REACH, REACH = range(7)
LEADS = 12
PROSPECT, PROSPECT_LEAD, GROWTH, RATE_CHANGE, SEQUEL, PLAN_LEAD = range(20, 26)
BOUND = 4.0

_LOG_SCALE = 0.25
_SILENT = 1e-6  # the least gain that the features tell from 0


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


@kernel
def _bounded(value: float) -> float:
    return min(value, BOUND) if value > -BOUND else -BOUND


@kernel
def _logarithm(gain: float) -> float:
    return min(_LOG_SCALE * math.log(gain if gain > _SILENT else _SILENT), BOUND)


@kernel
def _bits(gain: float) -> float:
    return _bounded(math.log2(1.0 + gain) / 4.0)


@kernel
def _write_lead(gbs: np.ndarray, source: int, target: int) -> None:
    best = -BOUND
    for n in range(len(gbs)):
        if gbs[n, FREE]:
            best = max(best, gbs[n, source])
    for n in range(len(gbs)):
        lead = (gbs[n, source] - best) / _LOG_SCALE
        gbs[n, target] = 2.0 * lead / (1.5 + abs(lead))


@kernel
def _write_stream(
    out: np.ndarray, size: int, n_free: int, n_closed: int, n_antennas: int, missing: int, stream: int
) -> None:
    smallest = max(size + n_free + n_closed - n_antennas + 1, 1)
    spare = n_antennas - 1 - n_closed - size  # how many more may join and leave room for a next stream
    out[EMPTY], out[FEASIBLE], out[ONE_SHORT] = size == 0, missing == 0, missing == 1
    out[SHORTFALL], out[INVERSE_LABEL] = _bounded(missing / smallest), 1.0 / stream
    out[NO_ROOM], out[LAST_ROOM], out[ROOM] = spare < 0, spare == 0, math.tanh(0.5 * spare / smallest)
    out[SIZE] = math.tanh(0.5 * size / smallest)


@entry_kernel
def write_state(
    state: tuple, water: tuple, occupied: np.ndarray, n_antennas: int, rows: np.ndarray, out: np.ndarray
) -> None:
    """Fill the zeroed `out` (Q, size) for `rows` (Q,)."""
    board, projections, _ = named(state)
    labels, stream, nulled, missing = board.labels, board.stream, board.nulled, board.missing
    (strengths, cosines, tables, swept), (power, levels, gains) = projections, Water(*water)
    n_gbs = labels.shape[1]
    members, decodes, scales = np.empty(n_gbs, np.int64), np.empty(n_gbs, np.bool_), np.empty(n_gbs)
    pairs_start = N_STREAM_FEATURES + n_gbs * N_GBS_FEATURES
    for q in range(len(rows)):
        row = rows[q]
        gbs = out[q, N_STREAM_FEATURES:pairs_start].reshape((n_gbs, N_GBS_FEATURES))
        pairs = out[q, pairs_start:].reshape((n_gbs, N_PAIR_FEATURES, n_gbs))
        level, size, n_free = levels[row], 0, 0
        for n in range(n_gbs):
            decodes[n] = labels[row, n] > 0
            n_free += not decodes[n]
            if labels[row, n] == stream[row]:
                members[size], size = n, size + 1
            for k in range(n_gbs):
                pairs[n, COSINE, k] = cosines[row, n, k] if k != n else 0.0
        for kind in range(len(RIDGES)):
            set_nulls(tables[row, kind], swept[row, kind], decodes if kind == LATER else nulled[row])
            write_couplings(tables[row, kind], swept[row, kind], scales, pairs[:, COUPLINGS + kind])
        for n in range(n_gbs):
            is_open = labels[row, n] == stream[row]
            gbs[n, OPEN if is_open else CLOSED if decodes[n] else FREE] = 1.0
            gbs[n, OCCUPIED] = occupied[row, n]
            gbs[n, STRENGTH] = _logarithm(level * strengths[row, n])
            for kind in range(len(RIDGES) if is_open or not decodes[n] else 0):
                group = members[: 0 if kind == LATER else size]
                own, weakest, shared = reach_with(
                    tables[row, kind], RIDGES[kind], swept[row, kind, n], n, group, strengths[row]
                )
                column = LATER_REACH if kind == LATER else REACH + 3 * kind
                gbs[n, column] = _logarithm(level * own)
                if kind != LATER:
                    gbs[n, column + 1] = _logarithm(level * weakest)
                    gbs[n, column + 2] = _logarithm(level * shared)
        for column in range(STRENGTH, LEADS):
            _write_lead(gbs, column, LEADS + column - STRENGTH)
        _write_stream(out[q], size, n_free, n_gbs - size - n_free, n_antennas, missing[row], stream[row])
        gain = gains[row, stream[row] - 1]
        out[q, GAIN] = _logarithm(level * gain) if gain > 0.0 else 0.0
        out[q, GAIN_BITS] = _bits(level * gain)
        out[q, WATER_LEVEL] = _logarithm((level / power[row]) ** 2) if power[row] > 0.0 else 0.0


@kernel
def _plan_lead(rate: float, best: float) -> float:
    return 2.0 * math.tanh(5.0 * (rate - best) / best) if best > 0.0 else 0.0


@entry_kernel
def write_look_ahead(
    outlook: tuple, water: tuple, stream: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    """Add the look-ahead's features to `out`, after `write_state`."""
    partners, prospects, rate_changes, sequels, plans = Outlook(*outlook)
    _, levels, gains = Water(*water)
    n_gbs = prospects.shape[1]
    pairs_start = N_STREAM_FEATURES + n_gbs * N_GBS_FEATURES
    for q in range(len(rows)):
        row = rows[q]
        gbs = out[q, N_STREAM_FEATURES:pairs_start].reshape((n_gbs, N_GBS_FEATURES))
        pairs = out[q, pairs_start:].reshape((n_gbs, N_PAIR_FEATURES, n_gbs))
        level, gain, best = levels[row], gains[row, stream[row] - 1], plans[row, n_gbs]
        for n in range(n_gbs):
            if prospects[row, n] >= 0.0:
                best = max(best, plans[row, n])
        for n in range(n_gbs):
            gbs[n, PROSPECT] = _logarithm(level * prospects[row, n])
            if prospects[row, n] < 0.0:
                continue
            if gain > 0.0:
                gbs[n, GROWTH] = 2.0 * math.tanh((gbs[n, PROSPECT] - out[q, GAIN]) / _LOG_SCALE)
            gbs[n, RATE_CHANGE] = _bounded(math.asinh(rate_changes[row, n]))
            gbs[n, SEQUEL] = _bits(level * sequels[row, n])
            gbs[n, PLAN_LEAD] = _plan_lead(plans[row, n], best)
            for k in range(n_gbs):
                pairs[n, PARTNER, k] = partners[row, n, k]
        _write_lead(gbs, PROSPECT, PROSPECT_LEAD)
        for n in range(n_gbs):
            if prospects[row, n] < 0.0:
                gbs[n, PROSPECT] = gbs[n, PROSPECT_LEAD] = 0.0
        out[q, CLOSING_SEQUEL] = _bits(level * sequels[row, n_gbs])
        out[q, CLOSING_LEAD] = _plan_lead(plans[row, n_gbs], best)
