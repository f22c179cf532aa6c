"""Look-ahead where one more GBS would leave a gain at 0: a quick greedy choice of the rest of the group.

The smallest feasible group has only one beam, so the table of projections gives its gain. Both entry
kernels return how many groups' gains they evaluated.
"""

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.envs.builder.projections import RIDGES, SHARP, reach_with, set_nulls

_SEQUEL_STARTS = 3
_SWEPT, _NULLED = 0, 1  # rows of `flags`


@kernel
def _copy(source: np.ndarray, nulled: np.ndarray, table: np.ndarray, flags: np.ndarray) -> None:
    for i in range(len(table)):
        flags[_SWEPT, i] = flags[_NULLED, i] = nulled[i]
        for j in range(len(table)):
            table[i, j] = source[i, j]


@kernel
def _complete(
    table: np.ndarray,
    flags: np.ndarray,
    free: np.ndarray,
    strengths: np.ndarray,
    members: np.ndarray,
    size: int,
    missing: int,
) -> tuple[float, int]:
    """Add `missing` of the `free` GBSs to members[:size]. Returns the gain, and the last pick's choices."""
    best, n_choices = 0.0, 0
    flags[_NULLED, members[size - 1]] = False
    for left in range(missing, 0, -1):
        set_nulls(table, flags[_SWEPT], flags[_NULLED])
        best, chosen, n_choices = 0.0, -1, 0
        for n in range(len(table)):
            if free[n] and flags[_NULLED, n]:
                _, weakest, shared = reach_with(table, RIDGES[SHARP], True, n, members[:size], strengths)
                score, n_choices = shared if left == 1 else weakest, n_choices + 1
                if score > best:
                    best, chosen = score, n
        if chosen < 0:
            break
        members[size], flags[_NULLED, chosen], size = chosen, False, size + 1
    return best, n_choices


@entry_kernel
def complete_groups(
    rows: np.ndarray,
    labels: np.ndarray,
    stream: np.ndarray,
    nulled: np.ndarray,
    missing: np.ndarray,
    masks: np.ndarray,
    strengths: np.ndarray,
    tables: np.ndarray,
    swept: np.ndarray,
    partners: np.ndarray,
    gains: np.ndarray,
) -> int:
    """Complete the open stream after each candidate: `partners` (B, N, N) join, and give `gains` (B, N)."""
    n_gbs, n_evaluated = labels.shape[1], 0
    table, members = np.empty((n_gbs, n_gbs), np.complex128), np.empty(n_gbs, np.int64)
    flags = np.empty((2, n_gbs), np.bool_)
    for row in rows:
        set_nulls(tables[row, SHARP], swept[row, SHARP], nulled[row])
        size = 0
        for n in range(n_gbs):
            if labels[row, n] == stream[row]:
                members[size], size = n, size + 1
        for candidate in range(n_gbs):
            if masks[row, candidate]:
                _copy(tables[row, SHARP], nulled[row], table, flags)
                members[size], short = candidate, missing[row] - nulled[row, candidate]
                gain, count = _complete(table, flags, masks[row], strengths[row], members, size + 1, short)
                gains[row, candidate], n_evaluated = gain, n_evaluated + count
                for n in range(n_gbs):
                    partners[row, candidate, n] = n != candidate and nulled[row, n] and not flags[_NULLED, n]
    return n_evaluated


@kernel
def _take_strongest(untried: np.ndarray, strengths: np.ndarray) -> int:
    best = -1
    for n in range(len(untried)):
        if untried[n] and (best < 0 or strengths[n] > strengths[best]):
            best = n
    untried[best] = False
    return best


@entry_kernel
def find_sequels(
    rows: np.ndarray,
    live: np.ndarray,
    n_antennas: int,
    masks: np.ndarray,
    strengths: np.ndarray,
    tables: np.ndarray,
    swept: np.ndarray,
    partners: np.ndarray,
    gains: np.ndarray,
) -> int:
    """Set `gains` (B, N + 1) where an action and its partners leave GBSs for just one more stream.

    That stream is nulled at every other GBS. With more GBSs left, one greedy group says little about them.
    """
    n_gbs, n_evaluated = live.shape[1], 0
    work, members = np.empty((2, n_gbs, n_gbs), np.complex128), np.empty(n_gbs, np.int64)
    flags = np.empty((4, n_gbs), np.bool_)
    all_nulled, table, free, untried = work[0], work[1], flags[2], flags[3]
    for row in rows:
        smallest, prepared = 1 - n_antennas, False
        for n in range(n_gbs):
            smallest += live[row, n]
        for action in range(n_gbs + 1):
            n_left = 0
            for n in range(n_gbs if masks[row, action] else 0):
                taken = n == action or (action < n_gbs and partners[row, action, n])
                free[n] = untried[n] = masks[row, n] and not taken
                n_left += free[n]
            for _ in range(min(_SEQUEL_STARTS, n_left - smallest + 1) if n_left < 2 * smallest else 0):
                if not prepared:
                    _copy(tables[row, SHARP], swept[row, SHARP], all_nulled, flags)
                    set_nulls(all_nulled, flags[_SWEPT], live[row])
                    prepared = True
                _copy(all_nulled, live[row], table, flags)
                members[0] = _take_strongest(untried, strengths[row])
                gain, count = _complete(table, flags, free, strengths[row], members, 1, smallest - 1)
                gains[row, action], n_evaluated = max(gains[row, action], gain), n_evaluated + count
    return n_evaluated
