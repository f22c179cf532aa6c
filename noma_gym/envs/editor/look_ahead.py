"""What each move would do to each stream's gain, and so to the sum rate.

To one stream, a GBS has three fates: it joins the stream, it decodes another, or it has label 0. So a table
of J x N x 3 gains serves all N (J + 1) moves, and a stream whose nulls have not changed keeps its part.
"""

from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel, kernel
from noma_gym.baselines.annealing.reduction import reduce_group
from noma_gym.beamforming.least_distance import Problem
from noma_gym.beamforming.multicast import quick_gain
from noma_gym.beamforming.null_space import project
from noma_gym.beamforming.resuming import resumed_gain, write_multipliers
from noma_gym.beamforming.roles import DECODES, NULLED, write_roles
from noma_gym.beamforming.water_filling import pour
from noma_gym.beamforming.workspace import Scratch, workspace
from noma_gym.envs.editor.board import Board, Draws, first_unused

SILENT, ELSEWHERE, JOINS = range(3)
STALE = -1  # in place of a role, it forces a stream to be worked out again
_MOST_FOR_FORMULA = 8  # in two dimensions the closed form costs K^3, so a larger group descends instead


class Outlook(NamedTuple):
    """Of B episodes. Stream j has label j + 1, and gains are for each watt."""

    roles: np.ndarray  # (B, J, N) int8, those for which the rest was worked out
    gains: np.ndarray  # (B, J)
    rooms: np.ndarray  # (B, J) M less the stream's nulls. Generic channels need at least 1.
    multipliers: np.ndarray  # (B, J, N) complex, each decoder's part in the stream's beam
    fated_gains: np.ndarray  # (B, J, N, 3) by the fate of one GBS
    fated_rooms: np.ndarray  # (B, J, N, 3)
    rates: np.ndarray  # (B,) the present sum rates
    next_rates: np.ndarray  # (B, N, J + 1) after each move that is allowed


def empty_outlook(count: int, n_gbs: int, n_streams: int) -> Outlook:
    size = count, n_streams, n_gbs
    return Outlook(
        roles=np.zeros(size, np.int8),
        gains=np.zeros(size[:2]),
        rooms=np.zeros(size[:2], np.int64),
        multipliers=np.zeros(size, complex),
        fated_gains=np.zeros((*size, 3)),
        fated_rooms=np.zeros((*size, 3), np.int64),
        rates=np.zeros(count),
        next_rates=np.zeros((count, n_gbs, n_streams + 1)),
    )


class Bench(NamedTuple):
    """Working memory for one draw at a time."""

    problem: Problem
    scratch: Scratch
    roles: np.ndarray  # (2, N) int8, two sets of roles to try
    members: np.ndarray  # (N,)
    gains: np.ndarray  # (J,)
    powers: np.ndarray  # (J,)


@allocating_kernel
def new_bench(draws: Draws, n_streams: int) -> Bench:
    _, n_gbs, n_antennas = draws.units.shape
    problem, scratch = workspace(n_gbs, n_antennas)
    roles, reals = np.empty((2, n_gbs), np.int8), np.empty((2, n_streams), np.float64)
    return Bench(problem, scratch, roles, np.empty((1, n_gbs), np.int64)[0], reals[0], reals[1])


@kernel
def fate_of(label: int, stream: int) -> int:
    """What getting `label` means to the stream with index `stream`."""
    return SILENT if label == 0 else JOINS if label == stream + 1 else ELSEWHERE


@kernel
def _same(first: np.ndarray, second: np.ndarray) -> bool:
    same = True
    for n in range(len(first)):
        same &= first[n] == second[n]
    return same


@kernel
def _reduce(bench: Bench, inverse: np.ndarray, roles: np.ndarray) -> tuple[int, int, int]:
    """Pose the multicast problem of `roles` (N,). Returns the room, K, and d, which is 0 with no beam."""
    scratch, users = bench.scratch, bench.problem.users
    n_antennas, n_nulls, n_users, n_others = scratch.units.shape[1], 0, 0, 0
    for n in range(len(roles)):
        n_nulls += roles[n] == NULLED and scratch.strengths[n] > 0.0
        n_users += roles[n] == DECODES
        n_others += roles[n] != NULLED
    if n_nulls >= n_antennas or n_users == 0:
        return n_antennas - n_nulls, n_users, 0
    if len(inverse) and n_others < n_antennas:
        n_users, n_dims = reduce_group(inverse, roles, bench.members, scratch, users)
    else:
        n_users, _, n_dims = project(scratch, roles, users)
    return n_antennas - n_nulls, n_users, n_dims


@kernel
def _has_formula(n_users: int, n_dims: int) -> bool:
    return n_dims == 1 or (n_dims == 2 and n_users <= _MOST_FOR_FORMULA)


@kernel
def _solve_stream(bench: Bench, draws: Draws, outlook: Outlook, row: int, stream: int) -> None:
    """The better of the last beam, continued, and a fresh one."""
    roles, multipliers = outlook.roles[row, stream], outlook.multipliers[row, stream]
    outlook.rooms[row, stream], n_users, n_dims = _reduce(bench, draws.inverse[row], roles)
    gain = 0.0
    for attempt in range(2 if n_dims and not _has_formula(n_users, n_dims) else 0):
        start = multipliers[: 0 if attempt else len(roles)]
        found, n_active = resumed_gain(bench.problem, bench.scratch, roles, n_dims, start)
        if found > gain:
            gain = found
            write_multipliers(bench.problem, roles, n_active, multipliers)
    if gain == 0.0:
        gain = quick_gain(bench.problem, bench.scratch, n_users, n_dims) if n_dims else 0.0
        for n in range(len(roles)):
            multipliers[n] = 0.0j
    outlook.gains[row, stream] = gain


@kernel
def _try_fates(bench: Bench, draws: Draws, board: Board, outlook: Outlook, at: tuple[int, int, int]) -> int:
    """Fill the entries `at` (row, stream, GBS) of the fated tables. Returns the groups that it evaluated."""
    row, stream, gbs = at
    labels, gains, rooms = board.labels[row], outlook.fated_gains[at], outlook.fated_rooms[at]
    own, n_evaluated = labels[gbs], 0
    for fate in range(3):
        roles = bench.roles[fate % 2]
        labels[gbs] = 0 if fate == SILENT else stream + 1 if fate == JOINS else stream + 2
        write_roles(draws.occupied[row], draws.backhaul[row], labels, stream + 1, roles)
        if _same(roles, outlook.roles[row, stream]):
            gains[fate], rooms[fate] = outlook.gains[row, stream], outlook.rooms[row, stream]
        elif fate == ELSEWHERE and _same(roles, bench.roles[SILENT]):
            gains[fate], rooms[fate] = gains[SILENT], rooms[SILENT]
        else:
            rooms[fate], n_users, n_dims = _reduce(bench, draws.inverse[row], roles)
            gains[fate], n_evaluated = 0.0, n_evaluated + (n_dims > 0)
            if _has_formula(n_users, n_dims):
                gains[fate] = quick_gain(bench.problem, bench.scratch, n_users, n_dims)
            elif n_dims:
                start = outlook.multipliers[row, stream]
                gains[fate], _ = resumed_gain(bench.problem, bench.scratch, roles, n_dims, start)
    labels[gbs] = own
    return n_evaluated


@kernel
def review_streams(bench: Bench, draws: Draws, board: Board, outlook: Outlook, row: int) -> int:
    """Bring the streams' gains up to date, with one that is still empty. Returns the groups evaluated."""
    n_gbs, n_antennas = bench.scratch.units.shape
    for n in range(n_gbs):
        bench.scratch.strengths[n] = draws.strengths[row, n]
        for m in range(n_antennas):
            bench.scratch.units[n, m] = draws.units[row, n, m]
    fresh, roles, n_evaluated = first_unused(board.sizes[row]), bench.roles[0], 0
    for stream in range(outlook.gains.shape[1]):
        if board.sizes[row, stream + 1] == 0 and stream + 1 != fresh:
            outlook.gains[row, stream], outlook.roles[row, stream, 0] = 0.0, STALE
            continue
        write_roles(draws.occupied[row], draws.backhaul[row], board.labels[row], stream + 1, roles)
        if not _same(roles, outlook.roles[row, stream]):
            for n in range(n_gbs):
                outlook.roles[row, stream, n] = roles[n]
            _solve_stream(bench, draws, outlook, row, stream)
            n_evaluated += outlook.gains[row, stream] > 0.0
        elif not draws.backhaul.size:  # with backhaul, whom a newcomer could relieve depends on every label
            continue
        for n in range(n_gbs):
            if draws.useful[row, n]:
                n_evaluated += _try_fates(bench, draws, board, outlook, (row, stream, n))
    return n_evaluated


@kernel
def rate_moves(bench: Bench, draws: Draws, board: Board, outlook: Outlook, row: int) -> None:
    """Fill `next_rates` from the fated gains."""
    _, n_gbs, n_labels = board.masks.shape
    for n in range(n_gbs):
        for label in range(n_labels):
            if board.masks[row, n, label]:
                count = 0
                for stream in range(n_labels - 1):
                    if board.sizes[row, stream + 1] or label == stream + 1:
                        bench.gains[count] = outlook.fated_gains[row, stream, n, fate_of(label, stream)]
                        count += 1
                outlook.next_rates[row, n, label] = pour(bench.gains[:count], draws.power[row], bench.powers)
