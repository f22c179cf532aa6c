"""Assignments under construction, and the moves: action n < N adds GBS n to the open stream, N closes it."""

from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.beamforming.roles import NULLED, write_roles


class Board(NamedTuple):
    """B episodes."""

    labels: np.ndarray  # (B, N)
    stream: np.ndarray  # (B,) the open stream's label
    live: np.ndarray  # (B, N) bool, the GBSs whose channel is not zero
    nulled: np.ndarray  # (B, N) bool, those of them at which the open stream must be nulled
    missing: np.ndarray  # (B,) its nulls beyond M - 1, the most that generic channels allow
    masks: np.ndarray  # (B, N + 1) bool
    done: np.ndarray  # (B,) bool


class Water(NamedTuple):
    """What the streams of B episodes make of their power."""

    power: np.ndarray  # (B,) the budget in W
    levels: np.ndarray  # (B,) the closed streams' water level in W; the budget before any
    gains: np.ndarray  # (B, J) by stream. The last column never belongs to one that has decoders.


def empty_board(count: int, n_gbs: int) -> Board:
    return Board(
        labels=np.zeros((count, n_gbs), np.int64),
        stream=np.zeros(count, np.int64),
        live=np.zeros((count, n_gbs), bool),
        nulled=np.zeros((count, n_gbs), bool),
        missing=np.zeros(count, np.int64),
        masks=np.zeros((count, n_gbs + 1), bool),
        done=np.zeros(count, bool),
    )


@entry_kernel
def apply_actions(board: tuple, rows: np.ndarray, actions: np.ndarray, added: np.ndarray) -> None:
    """Play `actions` (Q,) in the episodes `rows` (Q,). One that is masked out counts as closing."""
    labels, stream, _, _, _, masks, done = Board(*board)
    n_gbs = labels.shape[1]
    for q in range(len(rows)):
        row, action = rows[q], actions[q]
        added[q] = action < n_gbs and masks[row, action]
        if added[q]:
            labels[row, action] = stream[row]
            continue
        done[row] = True  # closing an empty stream ends the episode
        for n in range(n_gbs):
            if labels[row, n] == stream[row]:
                done[row] = False
        stream[row] += 1


@entry_kernel
def review(
    board: tuple, rows: np.ndarray, occupied: np.ndarray, backhaul: np.ndarray, n_antennas: int
) -> None:
    """Work out what the open stream of each of `rows` must null, and so which actions make sense.

    `backhaul` comes from `links_of`.
    """
    labels, stream, live, nulled, missing, masks, done = Board(*board)
    n_gbs = labels.shape[1]
    roles = np.empty(n_gbs, np.int8)
    for row in rows:
        write_roles(occupied[row], backhaul[row if backhaul.size else 0], labels[row], stream[row], roles)
        size = n_closed = n_nulled = 0
        for n in range(n_gbs):
            size += labels[row, n] == stream[row]
            n_closed += 0 < labels[row, n] < stream[row]
            nulled[row, n] = live[row, n] and roles[n] == NULLED
        can_add = False
        for n in range(n_gbs):
            n_nulled += nulled[row, n]
            # Even if all free GBSs joined, the closed streams' decoders would still need their nulls.
            masks[row, n] = not done[row] and n_closed < n_antennas and live[row, n] and labels[row, n] == 0
            can_add = can_add or masks[row, n]
        missing[row] = max(n_nulled - n_antennas + 1, 0)
        masks[row, n_gbs] = not can_add or (missing[row] == 0 if size else n_closed > 0)
        # A fresh episode waits for its first action even if there is nothing to choose.
        done[row] = done[row] or (not can_add and size + n_closed > 0)
