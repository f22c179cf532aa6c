"""What each move would do to each stream's gain, and so to the sum rate.

To one stream, a GBS has three fates: it joins the stream, it decodes another, or it has label 0. So a table
of J x N x 3 gains serves all N (J + 1) moves, and a stream whose nulls have not changed keeps its part.
"""

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.baselines.annealing.reduction import reduce_group
from noma_gym.beamforming.multicast import quick_gain
from noma_gym.beamforming.null_space import project
from noma_gym.beamforming.resuming import resumed_gain, write_multipliers
from noma_gym.beamforming.roles import DECODES, IGNORED, NULLED, write_roles
from noma_gym.beamforming.water_filling import pour
from noma_gym.beamforming.workspace import Scratch
from noma_gym.envs.editor.board import Board, Draws, first_unused
from noma_gym.envs.editor.leaky import SHARP, follow_group, pair_ceiling
from noma_gym.envs.editor.state import ELSEWHERE, JOINS, SILENT, STALE, Bench, Outlook, State, fate_of

_MOST_FOR_FORMULA = 8  # in two dimensions the closed form costs K^3, so a larger group descends instead
_MOST_FOR_EVERY_MOVE = 4  # a larger group's beam is sought only for a shortlist of moves
_SHORTLIST = 3
_USUAL_SHARE = 0.75  # of the pair ceiling, which beams typically reach
_PENDING = -1.0


@kernel
def _differences(first: np.ndarray, second: np.ndarray) -> int:
    count = 0
    for n in range(len(first)):
        count += first[n] != second[n]
    return count


@kernel
def _count(roles: np.ndarray, scratch: Scratch) -> tuple[int, int]:
    """The room and the decoders of a stream with these `roles` (N,)."""
    room, n_users = scratch.units.shape[1], 0
    for n in range(len(roles)):
        room -= roles[n] == NULLED and scratch.strengths[n] > 0.0
        n_users += roles[n] == DECODES
    return room, n_users


@kernel
def _reduce(bench: Bench, inverse: np.ndarray, roles: np.ndarray) -> tuple[int, int]:
    """Pose the multicast problem of `roles` (N,). Returns K and d, which is 0 if there is no beam."""
    scratch, users = bench.scratch, bench.problem.users
    room, n_users = _count(roles, scratch)
    if room <= 0 or n_users == 0:
        return n_users, 0
    if len(inverse) and len(roles) + room < 2 * scratch.units.shape[1]:  # fewer than M GBSs are not nulled
        return reduce_group(inverse, roles, bench.members, scratch, users)
    n_users, _, n_dims = project(scratch, roles, users)
    return n_users, n_dims


@kernel
def _has_formula(n_users: int, n_dims: int) -> bool:
    return n_dims == 1 or (n_dims == 2 and n_users <= _MOST_FOR_FORMULA)


@kernel
def _gain_of(bench: Bench, inverse: np.ndarray, roles: np.ndarray, multipliers: np.ndarray) -> float:
    n_users, n_dims = _reduce(bench, inverse, roles)
    if _has_formula(n_users, n_dims):
        return quick_gain(bench.problem, bench.scratch, n_users, n_dims)
    return resumed_gain(bench.problem, bench.scratch, roles, n_dims, multipliers)[0] if n_dims else 0.0


@kernel
def _solve_stream(bench: Bench, draws: Draws, outlook: Outlook, row: int, stream: int) -> None:
    """The better of the last beam, continued, and a fresh one."""
    roles, multipliers = outlook.roles[row, stream], outlook.multipliers[row, stream]
    outlook.rooms[row, stream], _ = _count(roles, bench.scratch)
    # Not by the inverse Gram matrix: it can flatter nearly dependent channels, and this gain is paid out.
    n_users, n_dims = _reduce(bench, draws.inverse[row, :0], roles)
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
def _write_fate(draws: Draws, board: Board, at: tuple[int, int, int], fate: int, roles: np.ndarray) -> None:
    """Fill `roles` (N,) for the stream `at` (row, stream, GBS), if that GBS met this `fate`."""
    row, stream, gbs = at
    labels = board.labels[row]
    own, labels[gbs] = labels[gbs], 0 if fate == SILENT else stream + 1 if fate == JOINS else stream + 2
    write_roles(draws.occupied[row], draws.backhaul[row], labels, stream + 1, roles)
    labels[gbs] = own


@kernel
def _try_fates(bench: Bench, draws: Draws, board: Board, outlook: Outlook, row: int, stream: int) -> int:
    """Fill one stream's part of the fated tables. Returns the groups that it evaluated.

    The gain of a large group that one GBS alone joins or leaves is left `_PENDING`.
    """
    present, gains, rooms = (
        outlook.roles[row, stream],
        outlook.fated_gains[row, stream],
        outlook.fated_rooms[row, stream],
    )
    gain_now, room_now, size = (
        outlook.gains[row, stream],
        outlook.rooms[row, stream],
        board.sizes[row, stream + 1],
    )
    roles, links, n_evaluated, silent_role = bench.roles[0], draws.backhaul[row], 0, IGNORED
    for gbs in range(len(present)):
        if not draws.useful[row, gbs]:
            continue
        fate_now, occupied = fate_of(board.labels[row, gbs], stream), draws.occupied[row, gbs]
        for fate in range(3):
            # A shortcut for `write_roles`: unless backhaul is involved, only this GBS's role can change.
            role = DECODES if fate == JOINS else NULLED if fate == ELSEWHERE or occupied else IGNORED
            forwards = not occupied and (fate == JOINS or fate_now == JOINS)
            alone = not links.size or not (forwards or (occupied and fate == SILENT))
            room = room_now + (present[gbs] == NULLED) - (role == NULLED)
            n_users = size + (fate == JOINS) - (fate_now == JOINS)
            written = fate != fate_now and not alone
            if written:
                _write_fate(draws, board, (row, stream, gbs), fate, roles)
                role, (room, _) = roles[gbs], _count(roles, bench.scratch)
                alone = _differences(roles, present) == (role != present[gbs])
            if fate == fate_now or (alone and role == present[gbs]):
                gains[gbs, fate], rooms[gbs, fate] = gain_now, room_now
                continue
            gains[gbs, fate], rooms[gbs, fate] = 0.0, room
            if fate == SILENT:
                silent_role = role
            if room <= 0 or n_users == 0:
                continue
            if fate == ELSEWHERE and fate_now == JOINS and occupied and silent_role == NULLED:
                gains[gbs, fate] = gains[gbs, SILENT]
                continue
            n_evaluated += 1
            toggles = fate == JOINS or (fate_now == JOINS and role == NULLED)
            if toggles and alone and n_users > _MOST_FOR_EVERY_MOVE:
                gains[gbs, fate] = _PENDING
                continue
            if not written:
                _write_fate(draws, board, (row, stream, gbs), fate, roles)
            gains[gbs, fate] = _gain_of(bench, draws.inverse[row], roles, outlook.multipliers[row, stream])
    return n_evaluated


@kernel
def _settle_pending(bench: Bench, state: State, at: tuple[int, int], members: np.ndarray) -> None:
    """Seek beams for the most promising of the stream's pending groups, and estimate the others' gains."""
    (draws, board, outlook, leaks), (row, stream), ceilings = state, at, bench.ceilings
    gains, roles, table = outlook.fated_gains[at], outlook.roles[at], leaks.tables[row, stream, SHARP]
    for n in range(len(roles)):
        ceilings[n] = -1.0
        if draws.useful[row, n] and min(gains[n, ELSEWHERE], gains[n, JOINS]) == _PENDING:
            reaches = leaks.reaches[row, stream, SHARP, n]
            ceilings[n] = pair_ceiling(table, reaches, roles[n], n, members, draws.strengths[row])
    # A shortlist for each present fate: free GBSs that join, others' decoders that join, members that leave.
    for present in range(3):
        highest, n_sought = 0.0, 0
        while True:
            gbs = -1
            for n in range(len(roles)):
                listed = ceilings[n] >= 0.0 and fate_of(board.labels[row, n], stream) == present
                if listed and (gbs < 0 or ceilings[n] > ceilings[gbs]):
                    gbs = n
            if gbs < 0:
                break
            gain, ceilings[gbs] = ceilings[gbs], -1.0
            if gain > highest and n_sought < _SHORTLIST:
                _write_fate(
                    draws, board, (row, stream, gbs), ELSEWHERE if present == JOINS else JOINS, bench.roles[0]
                )
                gain = _gain_of(bench, draws.inverse[row], bench.roles[0], outlook.multipliers[at])
                highest, n_sought = max(highest, gain), n_sought + 1
            else:
                gain *= _USUAL_SHARE
            for fate in range(3):
                gains[gbs, fate] = gain if gains[gbs, fate] == _PENDING else gains[gbs, fate]


@kernel
def review_streams(bench: Bench, state: State, row: int) -> int:
    """Bring the streams' gains up to date, with one that is still empty. Returns the groups evaluated."""
    (draws, board, outlook, leaks), (n_gbs, n_antennas) = state, bench.scratch.units.shape
    for n in range(n_gbs):
        bench.scratch.strengths[n] = draws.strengths[row, n]
        for m in range(n_antennas):
            bench.scratch.units[n, m] = draws.units[row, n, m]
    fresh, n_evaluated = first_unused(board.sizes[row]), 0
    for stream in range(outlook.gains.shape[1]):
        roles, size = outlook.roles[row, stream], 0
        if board.sizes[row, stream + 1] == 0 and stream + 1 != fresh:
            outlook.gains[row, stream], roles[0] = 0.0, STALE
            continue
        write_roles(draws.occupied[row], draws.backhaul[row], board.labels[row], stream + 1, bench.roles[0])
        changed = _differences(bench.roles[0], roles) > 0
        for n in range(n_gbs):
            roles[n] = bench.roles[0, n]
            if roles[n] == DECODES:
                bench.group[size], size = n, size + 1
        if changed:
            _solve_stream(bench, draws, outlook, row, stream)
            follow_group(leaks, draws, (row, stream), roles, bench.group[:size], bench.nulled)
            n_evaluated += outlook.gains[row, stream] > 0.0
        if changed or draws.backhaul.size:  # with backhaul, whom a newcomer relieves depends on every label
            n_evaluated += _try_fates(bench, draws, board, outlook, row, stream)
            _settle_pending(bench, state, (row, stream), bench.group[:size])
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
