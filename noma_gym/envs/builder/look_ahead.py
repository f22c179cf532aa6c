"""What each action would lead to, and a quick greedy choice of the rest where one GBS leaves a gain at 0.

The smallest feasible group has only one beam, so the table of projections gives its gain. The kernels
that complete groups return how many groups' gains they evaluated.
"""

from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel, entry_kernel, kernel
from noma_gym.beamforming.sweeping import set_nulls
from noma_gym.beamforming.water_filling import pour
from noma_gym.envs.builder.board import Board, Water
from noma_gym.envs.builder.projections import RIDGES, SHARP, Projections, reach_with

_SEQUEL_STARTS = 3


class Outlook(NamedTuple):
    """By episode and action."""

    partners: np.ndarray  # (B, N, N) bool, who else must join to make the open stream feasible
    prospects: np.ndarray  # (B, N) its gain with them; negative where there is no look-ahead
    rate_changes: np.ndarray  # (B, N) what that gain adds to the sum rate
    sequels: np.ndarray  # (B, N + 1) the gain of one last stream on the GBSs left
    plans: np.ndarray  # (B, N + 1) the sum rate with that too


def empty_outlook(count: int, n_gbs: int) -> Outlook:
    by_action = (np.zeros((count, size)) for size in (n_gbs, n_gbs + 1, n_gbs + 1))
    return Outlook(np.zeros((count, n_gbs, n_gbs), bool), np.full((count, n_gbs), -1.0), *by_action)


@allocating_kernel
def named(state: tuple) -> tuple[Board, Projections, Outlook]:
    board, projections, outlook = state
    return Board(*board), Projections(*projections), Outlook(*outlook)


class _Trial(NamedTuple):
    """A group that is being completed."""

    table: np.ndarray  # (N, N)
    swept: np.ndarray  # (N,) the nulls that the table has
    nulled: np.ndarray  # (N,) those that it should have
    members: np.ndarray  # (N,)


@allocating_kernel
def _new_trial(n_gbs: int) -> _Trial:
    table, members = np.empty((n_gbs, n_gbs), np.complex128), np.empty(n_gbs, np.int64)
    return _Trial(table, np.empty(n_gbs, np.bool_), np.empty(n_gbs, np.bool_), members)


@kernel
def _load(trial: _Trial, table: np.ndarray, nulled: np.ndarray) -> None:
    for i in range(len(table)):
        trial.swept[i] = trial.nulled[i] = nulled[i]
        for j in range(len(table)):
            trial.table[i, j] = table[i, j]


@kernel
def _complete(
    trial: _Trial, free: np.ndarray, strengths: np.ndarray, size: int, missing: int
) -> tuple[float, int]:
    """Add `missing` of the `free` GBSs to members[:size]. Returns the gain, and the last pick's choices."""
    table, swept, nulled, members = trial
    best, n_choices = 0.0, 0
    nulled[members[size - 1]] = False
    for left in range(missing, 0, -1):
        set_nulls(table, swept, nulled)
        best, chosen, n_choices = 0.0, -1, 0
        for n in range(len(table)):
            if free[n] and nulled[n]:
                _, weakest, shared = reach_with(table, RIDGES[SHARP], True, n, members[:size], strengths)
                score, n_choices = shared if left == 1 else weakest, n_choices + 1
                if score > best:
                    best, chosen = score, n
        if chosen < 0:
            break
        members[size], nulled[chosen], size = chosen, False, size + 1
    return best, n_choices


@entry_kernel
def complete_groups(state: tuple, rows: np.ndarray) -> int:
    """Complete the open stream after each candidate, which sets its `partners` and `prospects`."""
    board, projections, outlook = named(state)
    n_gbs, n_evaluated = board.labels.shape[1], 0
    trial = _new_trial(n_gbs)
    for row in rows:
        table, nulled, free = projections.tables[row, SHARP], board.nulled[row], board.masks[row]
        set_nulls(table, projections.swept[row, SHARP], nulled)
        size = 0
        for n in range(n_gbs):
            if board.labels[row, n] == board.stream[row]:
                trial.members[size], size = n, size + 1
        for candidate in range(n_gbs):
            if free[candidate]:
                _load(trial, table, nulled)
                trial.members[size], short = candidate, board.missing[row] - nulled[candidate]
                gain, count = _complete(trial, free, projections.strengths[row], size + 1, short)
                outlook.prospects[row, candidate], n_evaluated = gain, n_evaluated + count
                for n in range(n_gbs):
                    outlook.partners[row, candidate, n] = n != candidate and nulled[n] and not trial.nulled[n]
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
def find_sequels(state: tuple, rows: np.ndarray, n_antennas: int) -> int:
    """Set `sequels` where an action and its partners leave GBSs for just one more stream.

    That stream is nulled at every other GBS. With more GBSs left, one greedy group says little about them.
    """
    board, projections, outlook = named(state)
    live, masks, strengths, sequels = board.live, board.masks, projections.strengths, outlook.sequels
    n_gbs, n_evaluated = live.shape[1], 0
    all_nulled, trial = _new_trial(n_gbs), _new_trial(n_gbs)
    free, untried = np.empty(n_gbs, np.bool_), np.empty(n_gbs, np.bool_)
    for row in rows:
        smallest, prepared = 1 - n_antennas, False
        for n in range(n_gbs):
            smallest += live[row, n]
        for action in range(n_gbs + 1):
            n_left = 0
            for n in range(n_gbs if masks[row, action] else 0):
                taken = n == action or (action < n_gbs and outlook.partners[row, action, n])
                free[n] = untried[n] = masks[row, n] and not taken
                n_left += free[n]
            for _ in range(min(_SEQUEL_STARTS, n_left - smallest + 1) if n_left < 2 * smallest else 0):
                if not prepared:
                    _load(all_nulled, projections.tables[row, SHARP], projections.swept[row, SHARP])
                    set_nulls(all_nulled.table, all_nulled.swept, live[row])
                    prepared = True
                _load(trial, all_nulled.table, live[row])
                trial.members[0] = _take_strongest(untried, strengths[row])
                gain, count = _complete(trial, free, strengths[row], 1, smallest - 1)
                sequels[row, action], n_evaluated = max(sequels[row, action], gain), n_evaluated + count
    return n_evaluated


@entry_kernel
def rate_actions(
    state: tuple, water: tuple, next_gains: np.ndarray, rates: np.ndarray, rows: np.ndarray
) -> None:
    """Set `rate_changes` and `plans`. A gain that was solved, in `next_gains`, replaces its completion's."""
    (board, _, outlook), (power, _, gains) = named(state), Water(*water)
    n_gbs, trial, powers = board.labels.shape[1], np.empty(gains.shape[1]), np.empty(gains.shape[1])
    for row in rows:
        for action in range(n_gbs + 1):
            if action < n_gbs and not board.masks[row, action]:
                continue
            for j in range(len(trial)):
                trial[j] = gains[row, j]
            if action < n_gbs:
                gain = next_gains[row, action]
                gain = gain if gain > 0.0 else max(outlook.prospects[row, action], 0.0)
                trial[board.stream[row] - 1] = outlook.prospects[row, action] = gain
                outlook.rate_changes[row, action] = pour(trial, power[row], powers) - rates[row]
            trial[-1] = outlook.sequels[row, action]
            outlook.plans[row, action] = pour(trial, power[row], powers)
