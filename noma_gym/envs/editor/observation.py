"""The observation of `NomaUavEdit-v0`: a row of features for each move.

None changes under a rotation of the antennas, a phase at a GBS, a change of units or a renumbering of GBSs.
A *lead* compares a move with the best of its kind. `state.py` says what rooms and reaches are.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel, kernel
from noma_gym.envs.core.episodes import log_feature
from noma_gym.envs.editor.moves import first_unused_label, moves_left
from noma_gym.envs.editor.state import (
    JOINT,
    LEAKY,
    N_MEASURES,
    NO_STREAM,
    OWN,
    RIDGES,
    THIS_STREAM,
    WEAKEST,
    EditedAssignments,
    EditInstances,
    EditLookAhead,
    EditState,
    membership_of,
)

# The columns. First the move's effect on the whole:
ALLOWED = 0  # always 1
NEXT_RATE = 1  # the sum rate after the move
RATE_LEAD = 2  # that against the best move's
RATE_CHANGE = 3  # against the present rate
OVER_BEST = 4  # against the episode's best so far
OTHERS_GAIN = 5  # the change in the gains of the streams that the GBS neither joins nor leaves
OTHERS_ROOM = 6  # their least room afterwards
OTHERS_LOST = 7  # how many of them lose their beam
# The GBS that moves:
STRENGTH = 8
RANK = 9  # by strength, among the GBSs that are occupied or available as it is
OCCUPIED = 10
LINKS = 11  # how many occupied GBSs it can forward to
JUST_MOVED = 12  # fades within a few moves of its last
LATELY_MOVED = 13  # fades more slowly
TO_BEST = 14  # its new label is the one that it has in the best assignment
FROM_BEST = 15  # its present label is
# The same for every move:
RATE = 16  # the present sum rate
RATE_UNIT = 17  # what all rates are divided by
PATIENCE = 18  # the moves that are left
N_STREAMS = 19
N_WITHOUT_BEAM = 20  # of those streams
SPARE_GBSS = 21  # whether the GBSs with the label 0 could carry another stream
CROWDING = 22  # the size of the smallest group that has a beam, against M
ANTENNAS = 23

# Two blocks follow, for the stream that the GBS joins and the one that it leaves. Offsets within a block:
SIZE = 0  # the stream's decoders before the move
HAD_BEAM = 1
HAS_BEAM = 2
GAIN = 3
GAIN_CHANGE = 4
GAIN_LEAD = 5
ROOM = 6
NULLS_LIFTED = 7
LEAKY_GAIN = 8  # the JOINT measure, with LEAKY nulls
REACHES = 9  # starts a part for each of RIDGES. A part has the leads of the four measures, and then:
OVER_WEAKEST = N_MEASURES  # the GBS's reach against that of the weakest decoder before the move
WEAKEST_CHANGE = N_MEASURES + 1
JOINT_CHANGE = N_MEASURES + 2
_PART_WIDTH = N_MEASURES + 3
LEAKY_JOINT_LEAD = REACHES + LEAKY * _PART_WIDTH + JOINT
_BLOCK_WIDTH = REACHES + len(RIDGES) * _PART_WIDTH

JOINED = ANTENNAS + 1  # where the two blocks start
LEFT = JOINED + _BLOCK_WIDTH
N_FEATURES = LEFT + _BLOCK_WIDTH

# Scales that bring typical values to about 1, where `_squashed` still tells them apart. Trained agents depend
# on every one of them.
_RATE_GAP_SCALE = 10.0  # rates that differ by a tenth
_OTHERS_GAIN_SCALE = 0.5
_GAIN_LEAD_SCALE = 2.0
_ROOM_SCALE = 0.4
_NULLS_SCALE = 0.3
_SIZE_SCALE = 0.5
_RANK_SCALE = 2.0
_LINKS_SCALE = 0.2
_STREAMS_SCALE = 0.4
_CROWDING_SCALE = 2.0
_TYPICAL_ANTENNAS = 10.0
_TYPICAL_EXTRA_MOVES = 4.0  # beyond those that build the smallest group
_FADING_PEAK = 2.0  # of both features that fade
_SLOW_FADING = 0.1

_HALF = 0.5  # shifts a count, so that the feature's sign says whether there is enough
_EMPTY_SIZE = 0.5  # SIZE of an empty stream, which tells its block from one of zeros
_MOST_ROOM = 10  # OTHERS_ROOM shows no more, and shows this if there is no other stream
_LEAST_RATE_UNIT = 1e-300  # for when every rate is 0
_RATE_UNIT_FLOOR = 1e-2  # added to its square, so that RATE_UNIT is flat below about 0.1 bit/s/Hz

# Leads are taken apart for the two directions of a move.
_JOINING = 0  # the best is sought among the GBSs with the label 0
_LEAVING = 1  # among the stream's decoders
_N_DIRECTIONS = 2


class FeatureScratch(NamedTuple):
    """Working memory for what several moves of one episode have in common."""

    top_gains: np.ndarray  # (2,) one stream's highest gain after _JOINING and after _LEAVING
    top_reaches: np.ndarray  # (2, 2, N_MEASURES) likewise, for each ridge and measure
    blocks: np.ndarray  # (J, N, _BLOCK_WIDTH) float32, for each GBS joining or leaving each stream
    head: np.ndarray  # (JOINED,) float32, the columns before the blocks


@allocating_kernel
def new_feature_scratch(n_gbs: int, n_streams: int) -> FeatureScratch:
    return FeatureScratch(
        top_gains=np.empty(_N_DIRECTIONS, np.float64),
        top_reaches=np.empty((_N_DIRECTIONS, len(RIDGES), N_MEASURES), np.float64),
        blocks=np.empty((n_streams, n_gbs, _BLOCK_WIDTH), np.float32),
        head=np.empty(JOINED, np.float32),
    )


@kernel
def write_moves(scratch: FeatureScratch, state: EditState, row: int, patience: int, out: np.ndarray) -> int:
    """Fill a row of `out` (A, N_FEATURES) for each move that episode `row` allows. Returns their number."""
    instances, assignments, look_ahead, _ = state
    _, n_gbs, n_labels = assignments.masks.shape

    new_label = first_unused_label(assignments.sizes[row])
    for j in range(n_labels - 1):
        if assignments.sizes[row, j + 1] > 0 or j + 1 == new_label:
            _write_blocks(scratch, state, row, j)

    top_rate, rate_unit = _write_episode(scratch.head, instances, assignments, look_ahead, row, patience)
    n_written = 0
    for n in range(n_gbs):
        _write_gbs(scratch.head, instances, assignments, row, n)
        for label in range(n_labels):
            if not assignments.masks[row, n, label]:
                continue
            move = out[n_written]
            n_written += 1
            for column in range(JOINED):
                move[column] = scratch.head[column]
            rate = look_ahead.next_rates[row, n, label]
            move[NEXT_RATE] = rate / rate_unit
            move[RATE_LEAD] = _squashed(_RATE_GAP_SCALE * (rate - top_rate) / rate_unit)
            move[RATE_CHANGE] = _squashed(_RATE_GAP_SCALE * (rate - look_ahead.rates[row]) / rate_unit)
            move[OVER_BEST] = _squashed(_RATE_GAP_SCALE * (rate - assignments.best_rates[row]) / rate_unit)
            move[TO_BEST] = assignments.best[row, n] == label
    _write_streams(out, scratch.blocks, assignments, look_ahead, row, instances.power[row])
    return n_written


@kernel
def _write_blocks(scratch: FeatureScratch, state: EditState, row: int, j: int) -> None:
    """Fill stream j's `blocks`, but for the columns that depend on where a GBS that leaves it goes."""
    instances, assignments, look_ahead, projections = state
    labels = assignments.labels[row]
    may_decode = instances.may_decode[row]
    gains_if = look_ahead.gains_if[row, j]
    reaches = projections.reaches[row, j]
    top_gains = scratch.top_gains
    top_reaches = scratch.top_reaches
    n_gbs = len(labels)

    # Find the best moves in each direction, which the leads compare with.
    for direction in range(_N_DIRECTIONS):
        top_gains[direction] = 0.0
        for kind in range(len(RIDGES)):
            for measure in range(N_MEASURES):
                top_reaches[direction, kind, measure] = 0.0
    for n in range(n_gbs):
        leaves = labels[n] == j + 1
        if may_decode[n] and (leaves or labels[n] == 0):
            direction = _LEAVING if leaves else _JOINING
            gain = gains_if[n, NO_STREAM if leaves else THIS_STREAM]
            top_gains[direction] = max(top_gains[direction], gain)
            tops = top_reaches[direction]
            for kind in range(len(RIDGES)):
                for measure in range(N_MEASURES):
                    tops[kind, measure] = max(tops[kind, measure], reaches[kind, n, measure])

    size_feature = _EMPTY_SIZE + _SIZE_SCALE * math.log(1.0 + assignments.sizes[row, j + 1])
    for n in range(n_gbs):
        if not may_decode[n]:
            continue
        leaves = labels[n] == j + 1
        direction = _LEAVING if leaves else _JOINING
        gain = gains_if[n, NO_STREAM if leaves else THIS_STREAM]
        block = scratch.blocks[j, n]
        block[SIZE] = size_feature
        block[HAD_BEAM] = look_ahead.gains[row, j] > 0.0
        block[GAIN_LEAD] = _squashed(_GAIN_LEAD_SCALE * _contrast(gain, top_gains[direction]))
        block[LEAKY_GAIN] = log_feature(instances.power[row] * reaches[LEAKY, n, JOINT])
        for kind in range(len(RIDGES)):
            part = REACHES + kind * _PART_WIDTH
            before = reaches[kind, n_gbs]  # the row for no move
            after = reaches[kind, n]
            for measure in range(N_MEASURES):
                block[part + measure] = _contrast(after[measure], top_reaches[direction, kind, measure])
            block[part + OVER_WEAKEST] = _contrast(math.sqrt(after[OWN]), math.sqrt(before[WEAKEST]))
            block[part + WEAKEST_CHANGE] = _contrast(after[WEAKEST], before[WEAKEST])
            block[part + JOINT_CHANGE] = _contrast(after[JOINT], before[JOINT])


@kernel
def _write_episode(
    out: np.ndarray,
    instances: EditInstances,
    assignments: EditedAssignments,
    look_ahead: EditLookAhead,
    row: int,
    patience: int,
) -> tuple[float, float]:
    """The columns that every move shares. Returns the highest next rate, and the unit of all rates."""
    _, n_gbs, n_labels = assignments.masks.shape
    n_antennas = instances.units.shape[2]
    top_rate = 0.0
    n_nulls = 0  # that a new stream would start with
    n_free = 0
    for n in range(n_gbs):
        decodes = assignments.labels[row, n] > 0
        n_nulls += instances.strengths[row, n] > 0.0 and (instances.occupied[row, n] or decodes)
        n_free += instances.may_decode[row, n] and not decodes
        for label in range(n_labels):
            if assignments.masks[row, n, label]:
                top_rate = max(top_rate, look_ahead.next_rates[row, n, label])
    n_streams = 0
    n_without_beam = 0
    for j in range(n_labels - 1):
        if assignments.sizes[row, j + 1] > 0:
            n_streams += 1
            n_without_beam += look_ahead.gains[row, j] == 0.0
    rate_unit = max(top_rate, assignments.best_rates[row], look_ahead.rates[row], _LEAST_RATE_UNIT)
    # Without backhaul each decoder lifts one null at most, and a beam allows M - 1.
    smallest_group = max(n_nulls - n_antennas + 1, 1)

    out[ALLOWED] = 1.0
    out[RATE] = look_ahead.rates[row] / rate_unit
    out[RATE_UNIT] = log_feature(_RATE_UNIT_FLOOR + rate_unit * rate_unit)
    out[PATIENCE] = _squashed(
        moves_left(assignments, row, patience) / (smallest_group + _TYPICAL_EXTRA_MOVES)
    )
    out[N_STREAMS] = _squashed(_STREAMS_SCALE * n_streams)
    out[N_WITHOUT_BEAM] = _squashed(float(n_without_beam))
    out[SPARE_GBSS] = _squashed((n_free - smallest_group + _HALF) / smallest_group)
    out[CROWDING] = _squashed(_CROWDING_SCALE * smallest_group / n_antennas)
    out[ANTENNAS] = _squashed(n_antennas / _TYPICAL_ANTENNAS)
    return top_rate, rate_unit


@kernel
def _write_gbs(
    out: np.ndarray, instances: EditInstances, assignments: EditedAssignments, row: int, gbs: int
) -> None:
    """The columns that all moves of one GBS share."""
    strengths = instances.strengths[row]
    occupied = instances.occupied[row]
    n_alike = 0
    n_stronger = 0
    for n in range(len(strengths)):
        alike = occupied[n] == occupied[gbs]
        n_alike += alike
        n_stronger += alike and strengths[n] > strengths[gbs]
    age = assignments.n_moves[row] - assignments.moved_at[row, gbs]
    out[STRENGTH] = log_feature(instances.power[row] * strengths[gbs])
    out[RANK] = _RANK_SCALE * n_stronger / n_alike
    out[OCCUPIED] = occupied[gbs]
    out[LINKS] = _squashed(_LINKS_SCALE * instances.n_links[row, gbs])
    out[JUST_MOVED] = _FADING_PEAK / (1.0 + age)
    out[LATELY_MOVED] = _FADING_PEAK / (1.0 + _SLOW_FADING * age)
    out[FROM_BEST] = assignments.best[row, gbs] == assignments.labels[row, gbs]


@kernel
def _write_streams(
    out: np.ndarray,
    blocks: np.ndarray,
    assignments: EditedAssignments,
    look_ahead: EditLookAhead,
    row: int,
    power: float,
) -> None:
    """For each allowed move in `out` (A, N_FEATURES): its two blocks, and its effect on the other streams."""
    _, n_gbs, n_labels = assignments.masks.shape
    n_written = 0
    for n in range(n_gbs):
        for label in range(n_labels):
            if not assignments.masks[row, n, label]:
                continue
            move = out[n_written]
            n_written += 1
            for column in range(JOINED, N_FEATURES):
                move[column] = 0.0
            others_change = 0.0
            others_room = _MOST_ROOM
            n_lost = 0
            for j in range(n_labels - 1):
                membership = membership_of(label, j + 1)
                gain_before = look_ahead.gains[row, j]
                gain = look_ahead.gains_if[row, j, n, membership]
                room = look_ahead.rooms_if[row, j, n, membership]
                joins = membership == THIS_STREAM
                if joins or assignments.labels[row, n] == j + 1:
                    block = move[JOINED:LEFT] if joins else move[LEFT:]
                    for column in range(_BLOCK_WIDTH):
                        block[column] = blocks[j, n, column]
                    block[HAS_BEAM] = gain > 0.0
                    block[GAIN] = log_feature(power * gain) if gain > 0.0 else 0.0
                    block[GAIN_CHANGE] = _contrast(gain, gain_before)
                    block[ROOM] = _squashed(_ROOM_SCALE * (room - _HALF))
                    block[NULLS_LIFTED] = _squashed(_NULLS_SCALE * (room - look_ahead.rooms[row, j]))
                elif gain_before > 0.0:
                    others_change += _contrast(gain, gain_before)
                    others_room = min(others_room, room)
                    n_lost += gain == 0.0
            move[OTHERS_GAIN] = _squashed(_OTHERS_GAIN_SCALE * others_change)
            move[OTHERS_ROOM] = _squashed(_ROOM_SCALE * (others_room - _HALF))
            move[OTHERS_LOST] = _squashed(float(n_lost))


@kernel
def _contrast(value: float, reference: float) -> float:
    """From -2 to 2. Near 0 it is the logarithm of their ratio."""
    total = value + reference
    return 2.0 * (value - reference) / total if total > 0.0 else 0.0


@kernel
def _squashed(value: float) -> float:
    """From -2 to 2, and 1 at 1."""
    return 2.0 * value / (1.0 + abs(value))
