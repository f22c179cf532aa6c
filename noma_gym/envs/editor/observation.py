"""The observation of `NomaUavEdit-v0`: a row of features for each move. docs/env-edit.md lists them.

None changes under a rotation of the antennas, a phase at a GBS, a change of units or a renumbering of GBSs.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel, kernel
from noma_gym.envs.editor.board import Board, Draws, first_unused, moves_left
from noma_gym.envs.editor.leaky import JOINT, LEAKY, OWN, RIDGES, WEAKEST
from noma_gym.envs.editor.state import JOINS, SILENT, Outlook, State, fate_of

BOUND = 4.0
# The move's effect on the whole.
ALLOWED, NEXT_RATE, RATE_LEAD, RATE_CHANGE, OVER_BEST, OTHERS_GAIN, OTHERS_ROOM, OTHERS_LOST = range(8)
# The GBS that moves.
STRENGTH, RANK, OCCUPIED, LINKS, JUST_MOVED, LATELY_MOVED, TO_BEST, FROM_BEST = range(8, 16)
# The same in every row.
RATE, SCALE, PATIENCE, N_STREAMS, N_SHORT, SPARE, CROWDING, ANTENNAS = range(16, 24)
# Two blocks follow, for the stream that the GBS joins and the one that it leaves. Within a block:
SIZE, HAD_BEAM, HAS_BEAM, GAIN, GAIN_CHANGE, GAIN_LEAD, ROOM, NULLS_LIFTED, LEAKY_GAIN = range(9)
REACHES = 9  # for each ridge: the leads of four reaches, and three changes
OVER_WEAKEST, WEAKEST_CHANGE, JOINT_CHANGE, _PER_RIDGE = range(4, 8)
_BLOCK = REACHES + len(RIDGES) * _PER_RIDGE
LEAKY_JOINT_LEAD = REACHES + LEAKY * _PER_RIDGE + JOINT
JOINED, LEFT = 24, 24 + _BLOCK
N_FEATURES = LEFT + _BLOCK


class Sheet(NamedTuple):
    """What the moves of one episode share."""

    tops: np.ndarray  # (2, 2, 4) one stream's highest reaches, over free GBSs and over members
    blocks: np.ndarray  # (J, N, block) float32, for each GBS joining or leaving each stream
    shared: np.ndarray  # (JOINED,) float32, the start of a row


@kernel
def _logarithm(value: float) -> float:
    return min(0.25 * math.log(value if value > 1e-6 else 1e-6), BOUND)


@kernel
def _contrast(value: float, reference: float) -> float:
    """From -2 to 2. Near 0 it is the logarithm of their ratio."""
    total = value + reference
    return 2.0 * (value - reference) / total if total > 0.0 else 0.0


@kernel
def _squashed(value: float) -> float:
    return 2.0 * value / (1.0 + abs(value))


@kernel
def _write_change(
    out: np.ndarray, outlook: Outlook, at: tuple[int, int, int], fate: int, power: float
) -> None:
    """The part of a block that follows from one fate of the GBS `at` (row, stream, GBS)."""
    gain, before = outlook.fated_gains[at][fate], outlook.gains[at[:2]]
    room = outlook.fated_rooms[at][fate]
    out[HAS_BEAM], out[GAIN] = gain > 0.0, _logarithm(power * gain) if gain > 0.0 else 0.0
    out[GAIN_CHANGE], out[ROOM] = _contrast(gain, before), _squashed(0.4 * (room - 0.5))
    out[NULLS_LIFTED] = _squashed(0.3 * (room - outlook.rooms[at[:2]]))


@kernel
def _write_blocks(sheet: Sheet, state: State, at: tuple[int, int]) -> None:
    """Fill the blocks of the stream `at` (row, stream), but for what depends on where a leaver goes."""
    (draws, board, outlook, leaks), (row, stream) = state, at
    reaches, tops, n_gbs = leaks.reaches[at], sheet.tops, board.labels.shape[1]
    top_gains = 0.0, 0.0
    for kind in range(len(RIDGES)):
        for column in range(4):
            tops[0, kind, column] = tops[1, kind, column] = 0.0
    for n in range(n_gbs):
        leaves = board.labels[row, n] == stream + 1
        if draws.useful[row, n] and (leaves or board.labels[row, n] == 0):
            gain = outlook.fated_gains[row, stream, n, SILENT if leaves else JOINS]
            top_gains = max(top_gains[0], 0.0 if leaves else gain), max(top_gains[1], gain if leaves else 0.0)
            for kind in range(len(RIDGES)):
                for column in range(4):
                    tops[int(leaves), kind, column] = max(
                        tops[int(leaves), kind, column], reaches[kind, n, column]
                    )
    size = math.log(1.0 + board.sizes[row, stream + 1]) * 0.5
    for n in range(n_gbs):
        if not draws.useful[row, n]:
            continue
        out, leaves = sheet.blocks[stream, n], board.labels[row, n] == stream + 1
        out[SIZE], out[HAD_BEAM] = 0.5 + size, outlook.gains[at] > 0.0
        gain = outlook.fated_gains[row, stream, n, SILENT if leaves else JOINS]
        out[GAIN_LEAD] = _squashed(2.0 * _contrast(gain, top_gains[int(leaves)]))
        out[LEAKY_GAIN] = _logarithm(draws.power[row] * reaches[LEAKY, n, JOINT])
        for kind in range(len(RIDGES)):
            first, after, before = REACHES + kind * _PER_RIDGE, reaches[kind, n], reaches[kind, n_gbs]
            for column in range(4):
                out[first + column] = _contrast(after[column], tops[int(leaves), kind, column])
            out[first + OVER_WEAKEST] = _contrast(math.sqrt(after[OWN]), math.sqrt(before[WEAKEST]))
            out[first + WEAKEST_CHANGE] = _contrast(after[WEAKEST], before[WEAKEST])
            out[first + JOINT_CHANGE] = _contrast(after[JOINT], before[JOINT])


@kernel
def _write_episode(
    out: np.ndarray, draws: Draws, board: Board, outlook: Outlook, row: int, patience: int
) -> tuple[float, float]:
    """The features that every move shares. Returns the best next rate, and the scale of all rates."""
    _, n_gbs, n_labels = board.masks.shape
    n_antennas, top, n_nulls, n_free = draws.units.shape[2], 0.0, 0, 0
    for n in range(n_gbs):
        n_nulls += draws.strengths[row, n] > 0.0 and (draws.occupied[row, n] or board.labels[row, n] > 0)
        n_free += draws.useful[row, n] and board.labels[row, n] == 0
        for label in range(n_labels):
            top = max(top, outlook.next_rates[row, n, label] if board.masks[row, n, label] else 0.0)
    n_streams = n_short = 0
    for stream in range(n_labels - 1):
        n_streams += board.sizes[row, stream + 1] > 0
        n_short += board.sizes[row, stream + 1] > 0 and outlook.gains[row, stream] == 0.0
    scale, smallest = (
        max(top, board.best_rates[row], outlook.rates[row], 1e-300),
        max(n_nulls - n_antennas + 1, 1),
    )
    out[ALLOWED], out[RATE], out[SCALE] = 1.0, outlook.rates[row] / scale, _logarithm(1e-2 + scale * scale)
    out[PATIENCE] = _squashed(moves_left(board, row, patience) / (smallest + 4.0))
    out[N_STREAMS], out[N_SHORT] = _squashed(0.4 * n_streams), _squashed(n_short)
    out[SPARE] = _squashed((n_free - smallest + 0.5) / smallest)
    out[CROWDING], out[ANTENNAS] = _squashed(2.0 * smallest / n_antennas), _squashed(n_antennas / 10.0)
    return top, scale


@kernel
def _write_gbs(out: np.ndarray, draws: Draws, board: Board, row: int, gbs: int) -> None:
    strengths, n_stronger, n_alike = draws.strengths[row], 0, 0
    for n in range(len(strengths)):
        alike = draws.occupied[row, n] == draws.occupied[row, gbs]
        n_stronger, n_alike = n_stronger + (alike and strengths[n] > strengths[gbs]), n_alike + alike
    age = board.n_moves[row] - board.moved_at[row, gbs]
    out[STRENGTH], out[RANK] = _logarithm(draws.power[row] * strengths[gbs]), 2.0 * n_stronger / n_alike
    out[OCCUPIED], out[LINKS] = draws.occupied[row, gbs], _squashed(0.2 * draws.n_links[row, gbs])
    out[JUST_MOVED], out[LATELY_MOVED] = 2.0 / (1.0 + age), 2.0 / (1.0 + 0.1 * age)
    out[FROM_BEST] = board.best[row, gbs] == board.labels[row, gbs]


@kernel
def _write_streams(
    out: np.ndarray, sheet: Sheet, board: Board, outlook: Outlook, move: tuple[int, int, int], power: float
) -> None:
    """The two blocks of the `move` (row, GBS, label), and what it does to the other streams."""
    row, gbs, label = move
    change, least_room, n_lost = 0.0, 10, 0
    for column in range(JOINED, N_FEATURES):
        out[column] = 0.0
    for stream in range(outlook.gains.shape[1]):
        fate = fate_of(label, stream)
        if fate == JOINS or board.labels[row, gbs] == stream + 1:
            block = out[JOINED:LEFT] if fate == JOINS else out[LEFT:]
            for column in range(_BLOCK):
                block[column] = sheet.blocks[stream, gbs, column]
            _write_change(block, outlook, (row, stream, gbs), fate, power)
        elif outlook.gains[row, stream] > 0.0:
            gain = outlook.fated_gains[row, stream, gbs, fate]
            change, n_lost = change + _contrast(gain, outlook.gains[row, stream]), n_lost + (gain == 0.0)
            least_room = min(least_room, outlook.fated_rooms[row, stream, gbs, fate])
    out[OTHERS_GAIN], out[OTHERS_LOST] = _squashed(0.5 * change), _squashed(n_lost)
    out[OTHERS_ROOM] = _squashed(0.4 * (least_room - 0.5))


@allocating_kernel
def new_sheet(board: Board) -> Sheet:
    _, n_gbs, n_labels = board.masks.shape
    blocks = np.empty((n_labels - 1, n_gbs, _BLOCK), np.float32)
    return Sheet(np.empty((2, len(RIDGES), 4), np.float64), blocks, np.empty(JOINED, np.float32))


@kernel
def write_moves(sheet: Sheet, state: State, row: int, patience: int, out: np.ndarray) -> int:
    """Fill a row of `out` (A, N_FEATURES) for each move that episode `row` allows. Returns their number."""
    (draws, board, outlook, _), shared, count = state, sheet.shared, 0
    (_, n_gbs, n_labels), fresh = board.masks.shape, first_unused(board.sizes[row])
    for stream in range(n_labels - 1):
        if board.sizes[row, stream + 1] or stream + 1 == fresh:
            _write_blocks(sheet, state, (row, stream))
    top, scale = _write_episode(shared, draws, board, outlook, row, patience)
    for n in range(n_gbs):
        _write_gbs(shared, draws, board, row, n)
        for label in range(n_labels):
            if board.masks[row, n, label]:
                move, rate, count = out[count], outlook.next_rates[row, n, label], count + 1
                for column in range(JOINED):
                    move[column] = shared[column]
                move[NEXT_RATE], move[RATE_LEAD] = rate / scale, _squashed(10.0 * (rate - top) / scale)
                move[RATE_CHANGE] = _squashed(10.0 * (rate - outlook.rates[row]) / scale)
                move[OVER_BEST] = _squashed(10.0 * (rate - board.best_rates[row]) / scale)
                move[TO_BEST] = board.best[row, n] == label
                _write_streams(move, sheet, board, outlook, (row, n, label), draws.power[row])
    return count
