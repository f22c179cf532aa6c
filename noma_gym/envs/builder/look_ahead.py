"""The builder's look-ahead: an estimate of where each action would lead. `BuildEpisodes` takes its steps.

1. Where the open stream would still have too many nulls after a GBS joins, `complete_groups` adds more GBSs
   greedily until it has a beam. They are that GBS's *completion*.
2. Where the GBSs that are then left could carry just one more stream, `find_last_streams` picks its group
   greedily too.
3. Where one GBS may be enough to give the open stream a beam, the episodes solve that group by local search.
4. `rate_actions` water-fills the power over those gains.

A greedy group is the smallest that is feasible, so it has only one beam, and the table of projections gives
its gain. That is an estimate and no bound: a better group may exist, the table's nulls leak a little, and
backhaul is left out. The kernels of steps 1 and 2 return how many groups they evaluated, as solver calls.
"""

from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel, entry_kernel, kernel
from noma_gym.beamforming.sweeping import set_nulls
from noma_gym.beamforming.water_filling import allocate_power
from noma_gym.envs.builder.moves import BuiltAssignments, WaterFilling
from noma_gym.envs.builder.projections import RIDGES, SHARP, BuildProjections, reaches_with

NOT_TRIED = -1.0  # in place of a gain, for a GBS that is masked out
_LAST_STREAM_STARTS = 3  # its group is grown from each of so many of the strongest GBSs


class BuildLookAhead(NamedTuple):
    """By episode and action."""

    completions: np.ndarray  # (B, N, N) bool, who else must join to make the open stream feasible
    completed_gains: np.ndarray  # (B, N) its gain with them, or NOT_TRIED
    rate_changes: np.ndarray  # (B, N) what that gain adds to the sum rate
    last_stream_gains: np.ndarray  # (B, N + 1) the gain of one last stream on the GBSs left, or 0
    planned_rates: np.ndarray  # (B, N + 1) the sum rate with that stream too


def empty_look_ahead(count: int, n_gbs: int) -> BuildLookAhead:
    return BuildLookAhead(
        completions=np.zeros((count, n_gbs, n_gbs), bool),
        completed_gains=np.full((count, n_gbs), NOT_TRIED),
        rate_changes=np.zeros((count, n_gbs)),
        last_stream_gains=np.zeros((count, n_gbs + 1)),
        planned_rates=np.zeros((count, n_gbs + 1)),
    )


@allocating_kernel
def named_parts(state: tuple) -> tuple[BuiltAssignments, BuildProjections, BuildLookAhead]:
    """Give the plain tuples that come from Python their names back."""
    assignments, projections, look_ahead = state
    return BuiltAssignments(*assignments), BuildProjections(*projections), BuildLookAhead(*look_ahead)


class _TrialGroup(NamedTuple):
    """A group that is being completed, with a table of its own."""

    table: np.ndarray  # (N, N)
    swept: np.ndarray  # (N,) the nulls that the table has
    nulled: np.ndarray  # (N,) those that it should have
    decoders: np.ndarray  # (N,) begins with the group


@allocating_kernel
def _new_trial_group(n_gbs: int) -> _TrialGroup:
    return _TrialGroup(
        table=np.empty((n_gbs, n_gbs), np.complex128),
        swept=np.empty(n_gbs, np.bool_),
        nulled=np.empty(n_gbs, np.bool_),
        decoders=np.empty(n_gbs, np.int64),
    )


@kernel
def _copy_table(trial: _TrialGroup, table: np.ndarray, swept: np.ndarray) -> None:
    """Give the `trial` a copy of `table` (N, N), which has the nulls `swept` (N,)."""
    for i in range(len(table)):
        trial.swept[i] = swept[i]
        trial.nulled[i] = swept[i]
        for j in range(len(table)):
            trial.table[i, j] = table[i, j]


@kernel
def _complete(
    trial: _TrialGroup, free: np.ndarray, strengths: np.ndarray, size: int, n_to_add: int
) -> tuple[float, int]:
    """Add `n_to_add` of the `free` (N,) GBSs greedily to a group of `size`, whose last has only just joined.

    Returns the gain, and how many whole groups were compared for the last pick.
    """
    table, swept, nulled, decoders = trial
    nulled[decoders[size - 1]] = False
    best_score = 0.0
    n_compared = 0
    for n_left in range(n_to_add, 0, -1):
        set_nulls(table, swept, nulled)
        best_score = 0.0
        n_compared = 0
        chosen = -1
        for n in range(len(table)):
            if free[n] and nulled[n]:
                _, weakest, shared = reaches_with(table, RIDGES[SHARP], True, n, decoders[:size], strengths)
                # The last pick leaves one beam, with the gain `shared`. Until then there is no gain to go by.
                score = shared if n_left == 1 else weakest
                n_compared += 1
                if score > best_score:
                    best_score = score
                    chosen = n
        if chosen < 0:
            break
        decoders[size] = chosen
        nulled[chosen] = False
        size += 1
    return best_score, n_compared


@entry_kernel
def complete_groups(state: tuple, rows: np.ndarray) -> int:
    """Step 1: fill `completions` and `completed_gains` of the episodes `rows`, for each GBS that may join."""
    assignments, projections, look_ahead = named_parts(state)
    n_gbs = assignments.labels.shape[1]
    trial = _new_trial_group(n_gbs)
    n_evaluated = 0
    for row in rows:
        table = projections.tables[row, SHARP]
        nulled = assignments.nulled[row]
        free = assignments.masks[row]
        set_nulls(table, projections.swept[row, SHARP], nulled)
        size = 0
        for n in range(n_gbs):
            if assignments.labels[row, n] == assignments.open_label[row]:
                trial.decoders[size] = n
                size += 1
        for candidate in range(n_gbs):
            if not free[candidate]:
                continue
            _copy_table(trial, table, nulled)
            trial.decoders[size] = candidate
            n_to_add = assignments.excess_nulls[row] - nulled[candidate]
            gain, n_compared = _complete(trial, free, projections.strengths[row], size + 1, n_to_add)
            n_evaluated += n_compared
            look_ahead.completed_gains[row, candidate] = gain
            for n in range(n_gbs):
                look_ahead.completions[row, candidate, n] = (
                    n != candidate and nulled[n] and not trial.nulled[n]
                )
    return n_evaluated


@kernel
def _take_strongest(untried: np.ndarray, strengths: np.ndarray) -> int:
    """The strongest of the `untried` (N,) GBSs, which is struck off."""
    best = -1
    for n in range(len(untried)):
        if untried[n] and (best < 0 or strengths[n] > strengths[best]):
            best = n
    untried[best] = False
    return best


@entry_kernel
def find_last_streams(state: tuple, rows: np.ndarray, n_antennas: int) -> int:
    """Step 2: fill the zeroed `last_stream_gains` of the episodes `rows`.

    That stream is taken to be nulled at every other GBS, as it is when all cells are occupied.
    """
    assignments, projections, look_ahead = named_parts(state)
    n_gbs = assignments.labels.shape[1]
    all_nulled = _new_trial_group(n_gbs)
    trial = _new_trial_group(n_gbs)
    free = np.empty(n_gbs, np.bool_)
    untried = np.empty(n_gbs, np.bool_)
    n_evaluated = 0
    for row in rows:
        has_channel = assignments.has_channel[row]
        strengths = projections.strengths[row]
        gains = look_ahead.last_stream_gains[row]
        n_with_channel = 0
        for n in range(n_gbs):
            n_with_channel += has_channel[n]
        smallest_group = n_with_channel - n_antennas + 1  # it leaves M - 1 nulls
        all_nulled_is_ready = False  # it costs N^3, and most steps do not need it
        for action in range(n_gbs + 1):
            if not assignments.masks[row, action]:
                continue
            n_free = 0
            for n in range(n_gbs):
                taken = n == action or (action < n_gbs and look_ahead.completions[row, action, n])
                free[n] = assignments.masks[row, n] and not taken
                untried[n] = free[n]
                n_free += free[n]
            # Fewer GBSs carry no stream. With enough for two, one greedy group says little about them.
            if not smallest_group <= n_free < 2 * smallest_group:
                continue
            if not all_nulled_is_ready:
                _copy_table(all_nulled, projections.tables[row, SHARP], projections.swept[row, SHARP])
                set_nulls(all_nulled.table, all_nulled.swept, has_channel)
                all_nulled_is_ready = True
            for _ in range(min(_LAST_STREAM_STARTS, n_free - smallest_group + 1)):
                _copy_table(trial, all_nulled.table, has_channel)
                trial.decoders[0] = _take_strongest(untried, strengths)
                gain, n_compared = _complete(trial, free, strengths, 1, smallest_group - 1)
                gains[action] = max(gains[action], gain)
                n_evaluated += n_compared
    return n_evaluated


@entry_kernel
def rate_actions(
    state: tuple, packed_water: tuple, solved_gains: np.ndarray, rates: np.ndarray, rows: np.ndarray
) -> None:
    """Step 4: fill `rate_changes` and `planned_rates` of `rows`, from the present sum `rates` (B,).

    A gain above 0 in `solved_gains` (B, N), from step 3, replaces that in `completed_gains`.
    """
    assignments, _, look_ahead = named_parts(state)
    water = WaterFilling(*packed_water)
    n_gbs = assignments.labels.shape[1]
    gains = np.empty(water.gains.shape[1])
    powers = np.empty(water.gains.shape[1])
    for row in rows:
        for action in range(n_gbs + 1):
            adds_gbs = action < n_gbs
            if adds_gbs and not assignments.masks[row, action]:
                continue
            for j in range(len(gains)):
                gains[j] = water.gains[row, j]
            if adds_gbs:
                solved = solved_gains[row, action]
                gain = solved if solved > 0.0 else max(look_ahead.completed_gains[row, action], 0.0)
                look_ahead.completed_gains[row, action] = gain
                gains[assignments.open_label[row] - 1] = gain
                rate = allocate_power(gains, water.power[row], powers)
                look_ahead.rate_changes[row, action] = rate - rates[row]
            gains[-1] = look_ahead.last_stream_gains[row, action]
            look_ahead.planned_rates[row, action] = allocate_power(gains, water.power[row], powers)
