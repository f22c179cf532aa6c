"""Assignments under construction, and the moves: action n < N adds GBS n to the open stream, N closes it.

A `row` is the index of one episode. A GBS is *free* while it has the label 0.
"""

from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.beamforming.roles import NULLED, write_roles


class BuiltAssignments(NamedTuple):
    """Of B episodes."""

    labels: np.ndarray  # (B, N)
    open_label: np.ndarray  # (B,) that of the open stream; lower labels are those of closed streams
    has_channel: np.ndarray  # (B, N) bool, the GBSs whose channel is not zero
    nulled: np.ndarray  # (B, N) bool, those of them at which the open stream must be nulled
    excess_nulls: np.ndarray  # (B,) its nulls beyond M - 1, the most that generic channels allow
    masks: np.ndarray  # (B, N + 1) bool
    done: np.ndarray  # (B,) bool


class WaterFilling(NamedTuple):
    """What the streams of B episodes make of their power."""

    power: np.ndarray  # (B,) the budget in W
    levels: np.ndarray  # (B,) the closed streams' water level in W; the budget before any
    gains: np.ndarray  # (B, min(N, M) + 2) by stream. The last column never belongs to one that has decoders.


def empty_assignments(count: int, n_gbs: int) -> BuiltAssignments:
    return BuiltAssignments(
        labels=np.zeros((count, n_gbs), np.int64),
        open_label=np.zeros(count, np.int64),
        has_channel=np.zeros((count, n_gbs), bool),
        nulled=np.zeros((count, n_gbs), bool),
        excess_nulls=np.zeros(count, np.int64),
        masks=np.zeros((count, n_gbs + 1), bool),
        done=np.zeros(count, bool),
    )


def empty_water_filling(count: int, n_gbs: int, n_antennas: int) -> WaterFilling:
    n_columns = min(n_gbs, n_antennas) + 2  # the closed streams, the open one, and one for the look-ahead
    return WaterFilling(power=np.zeros(count), levels=np.zeros(count), gains=np.zeros((count, n_columns)))


@entry_kernel
def apply_actions(packed: tuple, rows: np.ndarray, actions: np.ndarray, added: np.ndarray) -> None:
    """Play `actions` (Q,) in the episodes `rows` (Q,), and say in `added` (Q,) which of them added a GBS.

    An action that is masked out counts as closing.
    """
    assignments = BuiltAssignments(*packed)
    n_gbs = assignments.labels.shape[1]
    for q in range(len(rows)):
        row = rows[q]
        action = actions[q]
        added[q] = action < n_gbs and assignments.masks[row, action]
        if added[q]:
            assignments.labels[row, action] = assignments.open_label[row]
            continue
        is_empty = True
        for n in range(n_gbs):
            if assignments.labels[row, n] == assignments.open_label[row]:
                is_empty = False
        assignments.done[row] = is_empty  # closing an empty stream ends the episode
        assignments.open_label[row] += 1


@entry_kernel
def update_masks(
    packed: tuple, rows: np.ndarray, occupied: np.ndarray, backhaul: np.ndarray, n_antennas: int
) -> None:
    """Work out what the open stream of each of `rows` must null, and so which actions make sense.

    `backhaul` comes from `links_of`.
    """
    assignments = BuiltAssignments(*packed)
    n_gbs = assignments.labels.shape[1]
    roles = np.empty(n_gbs, np.int8)
    for row in rows:
        labels = assignments.labels[row]
        open_label = assignments.open_label[row]
        write_roles(occupied[row], backhaul[row if backhaul.size else 0], labels, open_label, roles)
        n_open = 0
        n_closed = 0
        n_nulls = 0
        for n in range(n_gbs):
            n_open += labels[n] == open_label
            n_closed += 0 < labels[n] < open_label
            assignments.nulled[row, n] = assignments.has_channel[row, n] and roles[n] == NULLED
            n_nulls += assignments.nulled[row, n]
        assignments.excess_nulls[row] = max(n_nulls - n_antennas + 1, 0)

        # Even if all free GBSs joined, the closed streams' decoders would still need their nulls.
        may_grow = not assignments.done[row] and n_closed < n_antennas
        can_add = False
        for n in range(n_gbs):
            assignments.masks[row, n] = may_grow and assignments.has_channel[row, n] and labels[n] == 0
            can_add |= assignments.masks[row, n]
        # A stream may close once it is feasible, and the episode may end once a stream has closed.
        may_close = n_nulls < n_antennas if n_open > 0 else n_closed > 0
        assignments.masks[row, n_gbs] = may_close or not can_add
        # A fresh episode waits for its first action even if there is nothing to choose.
        if not can_add and n_open + n_closed > 0:
            assignments.done[row] = True
