"""Counts the GBSs that change role between two assignments. Renumbering the streams is free."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel, kernel
from noma_gym._validation import check_labels

UNASSIGNED = -1  # the labels before a flight, from which any assignment is free
_NO_SLACK_YET = 1 << 40  # more than any count of GBSs
_ROOT = 0  # the column at which a search tree starts; no stream has the label 0
_FREE = 0  # the owner of a column that has no row


class _Matching(NamedTuple):
    """The working memory of the Hungarian method. Each field is (N + 1,) int64."""

    row_price: np.ndarray  # with `column_price`, the dual solution
    column_price: np.ndarray
    owner: np.ndarray  # the row that each column is paired with
    parent: np.ndarray  # the column before each in the search tree
    slack: np.ndarray  # the least reduced cost from the tree to each column
    in_tree: np.ndarray


@kernel
def _largest_matching(shared: np.ndarray, size: int, work: _Matching) -> int:
    """The most of `shared` that a one-to-one pairing of its rows and columns 1..size collects.

    This is the Hungarian method, on the costs -shared. It adds one row at a time, along the cheapest path of
    exchanges that ends at a free column.
    """
    row_price, column_price, owner, parent, slack, in_tree = work
    for k in range(size + 1):
        row_price[k] = 0
        column_price[k] = 0
        owner[k] = _FREE
    for newcomer in range(1, size + 1):
        for k in range(size + 1):
            slack[k] = _NO_SLACK_YET
            in_tree[k] = False
        column = _ROOT
        owner[_ROOT] = newcomer

        # Grow the tree by the column of least slack, until that is a free one.
        while owner[column] != _FREE:
            in_tree[column] = True
            row = owner[column]
            least = _NO_SLACK_YET
            nearest = _ROOT
            for k in range(1, size + 1):
                if not in_tree[k]:
                    reduced = -shared[row, k] - row_price[row] - column_price[k]
                    if reduced < slack[k]:
                        slack[k] = reduced
                        parent[k] = column
                    if slack[k] < least:
                        least = slack[k]
                        nearest = k
            for k in range(size + 1):
                if in_tree[k]:
                    row_price[owner[k]] += least
                    column_price[k] -= least
                else:
                    slack[k] -= least
            column = nearest

        # Each column on the path takes the row of its parent.
        while column != _ROOT:
            owner[column] = owner[parent[column]]
            column = parent[column]

    total = 0
    for k in range(1, size + 1):
        total += shared[owner[k], k]
    return total


@entry_kernel
def _count(before: np.ndarray, after: np.ndarray, counts: np.ndarray) -> None:
    n_gbs = after.shape[1]
    shared = np.empty((n_gbs + 1, n_gbs + 1), np.int64)  # how many GBSs go from label j to label k
    block = np.empty((6, n_gbs + 1), np.int64)  # one allocation for all the fields
    work = _Matching(
        row_price=block[0],
        column_price=block[1],
        owner=block[2],
        parent=block[3],
        slack=block[4],
        in_tree=block[5],
    )
    for row in range(len(after)):
        old = before[row if len(before) > 1 else 0]
        new = after[row]
        if old[0] == UNASSIGNED:
            counts[row] = 0
            continue
        n_streams = 0
        for n in range(n_gbs):
            n_streams = max(n_streams, old[n], new[n])
        for j in range(n_streams + 1):
            for k in range(n_streams + 1):
                shared[j, k] = 0
        for n in range(n_gbs):
            shared[old[n], new[n]] += 1
        # A GBS keeps its role if it decodes nothing in both, or if its two streams are paired.
        counts[row] = n_gbs - shared[0, 0] - _largest_matching(shared, n_streams, work)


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
    _, n_gbs = np.shape(before)
    n_after, _ = np.shape(after)
    old = check_labels("before", before, np.shape(before), n_gbs)
    new = check_labels("after", after, (n_after, n_gbs), n_gbs)
    pairs = count_handovers(np.repeat(old, len(new), axis=0), np.tile(new, (len(old), 1)))
    return pairs.reshape(len(old), len(new))
