"""What the editor's kernels share: the tables that the look-ahead fills, and their working memory."""

from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel, kernel
from noma_gym.beamforming.least_distance import Problem
from noma_gym.beamforming.workspace import Scratch, workspace
from noma_gym.envs.editor.board import Board, Draws
from noma_gym.envs.editor.leaky import Leaks

SILENT, ELSEWHERE, JOINS = range(3)
STALE = -1  # in place of a role, it forces a stream to be worked out again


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


class State(NamedTuple):
    """All that the editor's kernels know of B episodes."""

    draws: Draws
    board: Board
    outlook: Outlook
    leaks: Leaks


@allocating_kernel
def named(state: tuple) -> State:
    draws, board, outlook, leaks = state
    return State(Draws(*draws), Board(*board), Outlook(*outlook), Leaks(*leaks))


class Bench(NamedTuple):
    """Working memory for one draw at a time."""

    problem: Problem
    scratch: Scratch
    roles: np.ndarray  # (2, N) int8, two sets of roles to try
    members: np.ndarray  # (N,) for `reduce_group`
    group: np.ndarray  # (N,) the decoders of the stream in hand
    nulled: np.ndarray  # (N,) bool
    ceilings: np.ndarray  # (N,)
    gains: np.ndarray  # (N,) by stream
    powers: np.ndarray  # (N,) by stream


@allocating_kernel
def new_bench(draws: Draws) -> Bench:
    _, n_gbs, n_antennas = draws.units.shape
    problem, scratch = workspace(n_gbs, n_antennas)
    roles, nulled = np.empty((2, n_gbs), np.int8), np.empty(n_gbs, np.bool_)
    integers, reals = np.empty((2, n_gbs), np.int64), np.empty((3, n_gbs), np.float64)
    return Bench(problem, scratch, roles, integers[0], integers[1], nulled, reals[0], reals[1], reals[2])


@kernel
def fate_of(label: int, stream: int) -> int:
    """What getting `label` means to the stream with index `stream`."""
    return SILENT if label == 0 else JOINS if label == stream + 1 else ELSEWHERE
