"""Counts the GBSs that change role between two assignments. Renumbering the streams is free."""

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel, kernel
from noma_gym._validation import check_labels

UNASSIGNED = -1  # the labels before a flight, from which any assignment is free
_FAR = 1 << 40


@kernel
def _largest_matching(shared: np.ndarray, size: int, work: np.ndarray) -> int:
    """The most that a one-to-one pairing of rows and columns 1..size collects (the Hungarian method)."""
    row_price, column_price, owner, parent, slack, seen = work[0], work[1], work[2], work[3], work[4], work[5]
    for k in range(size + 1):
        row_price[k] = column_price[k] = owner[k] = 0
    for newcomer in range(1, size + 1):
        for k in range(size + 1):
            slack[k], seen[k] = _FAR, 0
        column, owner[0] = 0, newcomer  # column 0 is the root of the search tree
        while owner[column] != 0:
            row, seen[column] = owner[column], 1
            least, nearest = _FAR, 0
            for k in range(1, size + 1):
                if not seen[k]:
                    reduced = -shared[row, k] - row_price[row] - column_price[k]
                    if reduced < slack[k]:
                        slack[k], parent[k] = reduced, column
                    if slack[k] < least:
                        least, nearest = slack[k], k
            for k in range(size + 1):
                if seen[k]:
                    row_price[owner[k]] += least
                    column_price[k] -= least
                else:
                    slack[k] -= least
            column = nearest
        while column != 0:
            owner[column] = owner[parent[column]]
            column = parent[column]
    total = 0
    for k in range(1, size + 1):
        total += shared[owner[k], k]
    return total


@entry_kernel
def _count(before: np.ndarray, after: np.ndarray, counts: np.ndarray) -> None:
    n_gbs = after.shape[1]
    shared, work = np.empty((n_gbs + 1, n_gbs + 1), np.int64), np.empty((6, n_gbs + 1), np.int64)
    for row in range(len(after)):
        old, new = before[row if len(before) > 1 else 0], after[row]
        size = counts[row] = 0
        if old[0] == UNASSIGNED:
            continue
        for n in range(n_gbs):
            size = max(size, old[n], new[n])
        for j in range(size + 1):
            for k in range(size + 1):
                shared[j, k] = 0
        for n in range(n_gbs):
            shared[old[n], new[n]] += 1
        counts[row] = n_gbs - shared[0, 0] - _largest_matching(shared, size, work)


def count_handovers(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """(Q,) the fewest labels that differ, over all renumberings of the streams. Label 0 stays 0.

    `before` is (Q, N) or (1, N) and `after` is (Q, N). Both are C-ordered int64, already checked to be 0..N.
    """
    counts = np.empty(len(after), np.int64)
    _count(before, after, counts)
    return counts


def roles_before(labels: np.ndarray, new_gbs: np.ndarray) -> np.ndarray:
    """The last slot's `labels` (..., N) as the present GBSs had them: one of `new_gbs` decoded nothing."""
    return np.where(new_gbs, 0, labels)


def handover_table(before: ArrayLike, after: ArrayLike) -> np.ndarray:
    """Count the handovers between every pair from two lists of assignments.

    The handovers between two assignments are the fewest labels that differ, over all ways to renumber the
    streams. So a GBS counts once if it starts to decode, stops, or changes its group.

    Args:
        before: (P, N) labels from 0 to N.
        after: (Q, N) labels from 0 to N.

    Returns:
        (P, Q) counts, from each row of `before` to each row of `after`.

    Examples:
        >>> from noma_gym.envs.flight import handover_table
        >>> handover_table([[1, 1, 2, 2]], [[2, 2, 1, 1], [1, 1, 2, 0], [1, 2, 1, 2]]).tolist()
        [[0, 1, 2]]
    """
    if np.ndim(before) != 2 or np.ndim(after) != 2:
        raise ValueError("before and after must have a row for each assignment, and a label for each GBS")
    n_gbs = np.shape(before)[1]
    old = check_labels("before", before, np.shape(before), n_gbs)
    new = check_labels("after", after, (np.shape(after)[0], n_gbs), n_gbs)
    pairs = count_handovers(np.repeat(old, len(new), axis=0), np.tile(new, (len(old), 1)))
    return pairs.reshape(len(old), len(new))
