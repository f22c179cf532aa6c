"""Assignments being edited, and the moves: action n (J + 1) + l gives GBS n the label l."""

from typing import NamedTuple

import numpy as np

from noma_gym._compiled import kernel

MEMORY = 64  # a move may not lead back to any of so many past assignments
_NEVER = -(10**6)


class Draws(NamedTuple):
    """B instances, in the form that the editor's kernels read."""

    units: np.ndarray  # (B, N, M) the channels at norm 1, conjugated
    strengths: np.ndarray  # (B, N)
    occupied: np.ndarray  # (B, N) bool
    backhaul: np.ndarray  # (B, N, N) bool, or (B, 0, 0)
    n_links: np.ndarray  # (B, N) the occupied GBSs that an available one can forward to
    useful: np.ndarray  # (B, N) bool, the GBSs that can gain anything by decoding
    inverse: np.ndarray  # (B, N, N) from `inverse_gram`, or (B, 0, 0) where it would save no time
    power: np.ndarray  # (B,) in W


class Board(NamedTuple):
    """B episodes."""

    labels: np.ndarray  # (B, N) the present assignments
    sizes: np.ndarray  # (B, J + 1) how many GBSs have each label
    best: np.ndarray  # (B, N) the best assignments so far, with their labels as they were then
    best_rates: np.ndarray  # (B,)
    n_moves: np.ndarray  # (B,)
    best_at: np.ndarray  # (B,) the count of moves at which `best` was reached
    moved_at: np.ndarray  # (B, N) the same for each GBS's last move
    history: np.ndarray  # (B, MEMORY) uint64, hashes of the last assignments, by the count of moves
    masks: np.ndarray  # (B, N, J + 1) bool
    done: np.ndarray  # (B,) bool


def empty_board(count: int, n_gbs: int, n_streams: int) -> Board:
    return Board(
        labels=np.zeros((count, n_gbs), np.int64),
        sizes=np.zeros((count, n_streams + 1), np.int64),
        best=np.zeros((count, n_gbs), np.int64),
        best_rates=np.zeros(count),
        n_moves=np.zeros(count, np.int64),
        best_at=np.zeros(count, np.int64),
        moved_at=np.zeros((count, n_gbs), np.int64),
        history=np.zeros((count, MEMORY), np.uint64),
        masks=np.zeros((count, n_gbs, n_streams + 1), bool),
        done=np.zeros(count, bool),
    )


@kernel
def _stamp(gbs: int, label: int) -> np.uint64:
    """An assignment's hash is the exclusive or of its GBSs' stamps."""
    value = np.uint64(gbs * 1024 + label + 1) * np.uint64(0x9E3779B97F4A7C15)
    return (value ^ value >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)


@kernel
def lay_out(board: Board, row: int) -> None:
    """Begin an episode on the labels that are in place."""
    for label in range(board.sizes.shape[1]):
        board.sizes[row, label] = 0
    for n in range(board.labels.shape[1]):
        board.sizes[row, board.labels[row, n]] += 1
        board.best[row, n], board.moved_at[row, n] = 0, _NEVER
    for age in range(MEMORY):
        board.history[row, age] = 0
    board.best_rates[row], board.n_moves[row], board.best_at[row], board.done[row] = 0.0, 0, 0, False


@kernel
def play_move(board: Board, row: int, action: int) -> None:
    """A move that is masked out changes no label, but it counts."""
    gbs, label = divmod(action, board.sizes.shape[1])
    hashed, left = board.history[row, board.n_moves[row] % MEMORY], board.labels[row, gbs]
    board.n_moves[row] += 1
    if board.masks[row, gbs, label] and label != left:
        board.labels[row, gbs], board.moved_at[row, gbs] = label, board.n_moves[row]
        board.sizes[row, left] -= 1
        board.sizes[row, label] += 1
        hashed ^= _stamp(gbs, left) ^ _stamp(gbs, label)
    board.history[row, board.n_moves[row] % MEMORY] = hashed


@kernel
def moves_left(board: Board, row: int, patience: int) -> int:
    """Unless a new best rate comes. The first stream may need up to N members before it has any rate."""
    extra = board.labels.shape[1] if board.best_rates[row] == 0.0 else 0
    return patience + extra + board.best_at[row] - board.n_moves[row]


@kernel
def first_unused(sizes: np.ndarray) -> int:
    """The label that a new stream would get, or J + 1 if there is none. `sizes` is (J + 1,)."""
    for label in range(1, len(sizes)):
        if sizes[label] == 0:
            return label
    return len(sizes)


@kernel
def write_masks(board: Board, draws: Draws, row: int) -> int:
    """Returns the number of moves that make sense."""
    sizes, history, n_allowed = board.sizes[row], board.history[row], 0
    fresh, hashed = first_unused(sizes), history[board.n_moves[row] % MEMORY]
    for n in range(board.labels.shape[1]):
        left = board.labels[row, n]
        alone = left > 0 and sizes[left] == 1
        # An available GBS without backhaul can only lower the gain of a group that it joins.
        sociable = draws.occupied[row, n] or draws.n_links[row, n] > 0
        for label in range(len(sizes)):
            allowed = label == 0 or (sociable if sizes[label] else label == fresh and not alone)
            allowed = allowed and label != left and (label == 0 or draws.useful[row, n])
            if allowed:
                after = hashed ^ _stamp(n, left) ^ _stamp(n, label)
                for age in range(MEMORY):
                    allowed &= history[age] != after
            board.masks[row, n, label] = allowed
            n_allowed += allowed
    return n_allowed
