"""The search over subsets. It suits up to about 22 GBSs with nearly as many antennas, and so many streams.

An assignment is a *packing*: disjoint sets of GBSs, one for each stream. Every set first gets a cheap bound
on its gain (`table.py`). Then `_search_packings` repeats these steps:

    bound     Bound the rate of the packings that hold each set, and drop the hopeless sets (`packing.py`).
    choose    List the packings whose gain bounds promise most. If none beats the best so far, that is proved.
    solve     Find real beams for their sets, which lowers those gain bounds.
    record    Keep a packing if it is the best so far.

A stream's gain depends only on its own set once it is known which *optional* GBSs decode anything: those
that, with label 0, may need no null. So each choice of them is a packing problem of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import ZERO, allocating_kernel, entry_kernel, kernel
from noma_gym.baselines.optimum.batched_table import MOST_BATCHED_GBS, bound_generic_groups
from noma_gym.baselines.optimum.findings import NEARLY_ZERO, Findings, SearchInput
from noma_gym.baselines.optimum.packing import (
    EMPTY_SET,
    Packings,
    SetTable,
    best_packings,
    bound_packings,
    gain_floor,
)
from noma_gym.baselines.optimum.table import IN_ANOTHER_SET, IN_THE_SET, bound_all_groups
from noma_gym.beamforming.multicast import GAP_SHARE, Goal, solve_stream
from noma_gym.beamforming.null_space import normalise
from noma_gym.beamforming.roles import write_roles
from noma_gym.beamforming.water_filling import allocate_power
from noma_gym.beamforming.workspace import Problem, Scratch, workspace

_ROWS_AT_ONCE = 64  # so that their tables stay in the processor's cache
# Early rounds list few packings, since a better rate soon makes the rest needless.
_FIRST_PACKINGS = ZERO + 3
_PACKINGS_GROWTH = 3
_MAX_PACKINGS = 1024
_STEPS_GROWTH = 4  # after a round that ran out of steps and learned nothing
# Past any of these limits the search gives up its proof, and returns the bound that it has.
_MAX_PACKING_ROUNDS = 100
_MAX_PACKING_STEPS = 10**9
_MAX_UNPROVED_SETS = 16  # those whose beam used up the solver's whole budget


class Subsets(NamedTuple):
    """Which GBSs of each instance to try as decoders. The others keep label 0."""

    always: np.ndarray  # (B, N) bool: those at which a stream is nulled unless they decode it
    optional: np.ndarray  # (B, N) bool: the available GBSs, and those that they can forward to
    water_levels: np.ndarray  # (B,) that of the best assignment so far, in W, or 0
    first_steps: int  # the budget of `best_packings`, at first


class _Choice(NamedTuple):
    """One instance with one choice of its optional GBSs. Bit i of a set stands for members[i]."""

    row: int
    members: np.ndarray  # the GBSs that take part: all of `always`, and those chosen
    backhaul: np.ndarray  # (N, N), or empty
    gains: np.ndarray  # by set: what real beams reach, or 0 before any is sought
    solved: np.ndarray  # by set, bool: whether solving it again would tell no more
    gain_bounds: np.ndarray  # this and the next two as in `SetTable`
    best_within: np.ndarray
    rate_bounds: np.ndarray
    kept: Packings
    labels: np.ndarray  # (N,) scratch
    roles: np.ndarray  # (N,) scratch


def search_subsets(
    given_fields: tuple, subsets_fields: tuple, findings_fields: tuple, rows: np.ndarray
) -> None:
    """Improve the `rows` of the `Findings` about a `SearchInput`, over its `Subsets`."""
    given = SearchInput(*given_fields)
    always = Subsets(*subsets_fields).always
    n_gbs = always.shape[1]
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = rows[start : start + _ROWS_AT_ONCE]
        tables = np.empty((len(part), 1 << n_gbs if n_gbs <= MOST_BATCHED_GBS else 0))
        has_table = np.zeros(len(part), bool)
        all_take_part = always[part].all(axis=1)
        if tables.size and all_take_part.any():
            bound_generic_groups(given.channels, given.noise, part, tables, has_table)
        _search_rows(given_fields, subsets_fields, findings_fields, part, tables, has_table & all_take_part)


@entry_kernel
def _search_rows(
    given_fields: tuple,
    subsets_fields: tuple,
    findings_fields: tuple,
    rows: np.ndarray,
    tables: np.ndarray,
    has_table: np.ndarray,
) -> None:
    """As `search_subsets`. `tables` (Q, 2^N) has the gain bounds of each row that `has_table`."""
    given = SearchInput(*given_fields)
    subsets = Subsets(*subsets_fields)
    findings = Findings(*findings_fields)
    _, n_gbs, n_antennas = given.channels.shape
    _, max_streams = findings.bounds.shape
    problem, scratch = workspace(n_gbs, n_antennas)
    members = np.empty(n_gbs, np.int64)
    for q in range(len(rows)):
        row = rows[q]
        normalise(given.channels[row], given.noise[row], scratch.units, scratch.strengths)
        n_optional = 0
        for n in range(n_gbs):
            n_optional += subsets.optional[row, n]
        bound = 0.0
        for chosen in range(1 << n_optional):  # a bit for each optional GBS
            n_members = 0
            unread_bits = chosen
            for n in range(n_gbs):
                takes_part = subsets.always[row, n]
                if subsets.optional[row, n]:
                    takes_part = (unread_bits & 1) == 1
                    unread_bits >>= 1
                if takes_part:
                    members[n_members] = n
                    n_members += 1
            if n_members > 0:
                known_bounds = tables[q] if has_table[q] else tables[q, :0]
                choice = _new_choice(given, row, members[:n_members], max_streams, known_bounds)
                bound = max(bound, _search_packings(given, subsets, choice, problem, scratch, findings))
                findings.n_bounded[row] += len(choice.gain_bounds) - 1
        for column in range(max_streams):  # one bound covers every number of streams
            findings.bounds[row, column] = min(findings.bounds[row, column], bound)


@allocating_kernel
def _new_choice(
    given: SearchInput, row: int, members: np.ndarray, max_streams: int, gain_bounds: np.ndarray
) -> _Choice:
    """`gain_bounds` is the table of `members`, or empty if that is still to be made."""
    backhaul = given.backhaul[row if given.backhaul.size else 0]
    if len(gain_bounds) == 0:
        gain_bounds = bound_all_groups(
            given.channels[row], given.noise[row], given.occupied[row], backhaul, members
        )
    n_sets = len(gain_bounds)
    n_streams = min(len(members), max_streams)
    _, n_gbs = given.noise.shape
    # Few allocations, because each takes time to run and to compile.
    by_set = np.empty((3, n_sets), np.float64)
    by_stream = np.empty((3, n_streams + 1), np.float64)
    by_gbs = np.empty((2, n_gbs), np.int8)
    kept = Packings(
        sets=np.empty((_MAX_PACKINGS, n_streams), np.int64),
        rates=np.empty(_MAX_PACKINGS, np.float64),
        order=np.empty(n_sets, np.int64),
        positions=np.empty(n_streams + 1, np.int64),
        profits=by_stream[0],
        gains=by_stream[1, :n_streams],
        powers=by_stream[2, :n_streams],
    )
    return _Choice(
        row=row,
        members=members,
        backhaul=backhaul,
        gains=by_set[0],
        solved=np.empty(n_sets, np.bool_),
        gain_bounds=gain_bounds,
        best_within=by_set[1],
        rate_bounds=by_set[2],
        kept=kept,
        labels=by_gbs[0],
        roles=by_gbs[1],
    )


@kernel
def _search_packings(
    given: SearchInput,
    subsets: Subsets,
    choice: _Choice,
    problem: Problem,
    scratch: Scratch,
    findings: Findings,
) -> float:
    """Search the packings of one choice, and return a rate that none of them beats."""
    row = choice.row
    power = given.power[row]
    highest_gain = NEARLY_ZERO
    for subset in range(len(choice.gain_bounds)):
        choice.gains[subset] = 0.0
        choice.solved[subset] = subset == EMPTY_SET
        highest_gain = max(highest_gain, choice.gain_bounds[subset])
    n_packings = _FIRST_PACKINGS
    n_steps = subsets.first_steps
    n_unproved = 0
    bound = math.inf
    for _ in range(_MAX_PACKING_ROUNDS):
        # Bound. Any water level gives true bounds, and that of the best assignment gives tight ones.
        rate_before = findings.rates[row]
        level = subsets.water_levels[row]
        if level == 0.0:  # there is no assignment yet, so take the level of the best set alone
            level = power + 1 / highest_gain
        table = SetTable(
            gain_bounds=choice.gain_bounds,
            best_within=choice.best_within,
            rate_bounds=choice.rate_bounds,
            level=level,
            power=power,
            target=rate_before * (1 + given.tolerance),
        )
        bound_packings(table)

        # Choose.
        bound, saw_all_packings = best_packings(table, choice.kept, n_packings, n_steps)
        if bound <= table.target:
            break

        # Solve and record.
        solved_a_set = False
        for k in range(n_packings):
            packing = choice.kept.sets[k]
            for j in range(len(packing)):
                subset = packing[j]
                if not choice.solved[subset]:
                    floor = gain_floor(table, subset)
                    if choice.gain_bounds[subset] > floor * (1 + given.tolerance):
                        n_unproved += _solve_set(given, choice, problem, scratch, subset, floor)
                        solved_a_set = True
            _keep_if_best(given, choice, packing, findings, subsets.water_levels)

        # After a round that learned nothing, only more steps can help.
        if not solved_a_set and findings.rates[row] == rate_before:
            if saw_all_packings or n_steps > _MAX_PACKING_STEPS:
                break
            n_steps *= _STEPS_GROWTH
        if n_unproved > _MAX_UNPROVED_SETS:
            break
        n_packings = min(_PACKINGS_GROWTH * n_packings, _MAX_PACKINGS)
    return bound


@kernel
def _solve_set(
    given: SearchInput, choice: _Choice, problem: Problem, scratch: Scratch, subset: int, floor: float
) -> bool:
    """Lower a set's bound to its gain, or to `floor`. Returns whether the solver ran out of nodes first."""
    labels = choice.labels
    for n in range(len(labels)):
        labels[n] = 0
    for i in range(len(choice.members)):
        labels[choice.members[i]] = IN_THE_SET if (subset >> i) & 1 else IN_ANOTHER_SET
    write_roles(given.occupied[choice.row], choice.backhaul, labels, IN_THE_SET, choice.roles)
    goal = Goal(floor=floor, enough=math.inf, gap=GAP_SHARE * given.tolerance, max_nodes=given.max_beam_nodes)
    no_beam = scratch.best[:0]
    gain, bound = solve_stream(problem, scratch, choice.roles, goal, no_beam)
    choice.gains[subset] = gain
    choice.gain_bounds[subset] = min(choice.gain_bounds[subset], bound)
    proved = bound <= gain * (1 + given.tolerance)
    above_floor = bound > floor * (1 + given.tolerance)
    # A solve that stopped at the floor is worth repeating if a later round has a lower one.
    choice.solved[subset] = proved or above_floor
    return above_floor and not proved and given.max_beam_nodes != 0


@kernel
def _keep_if_best(
    given: SearchInput, choice: _Choice, packing: np.ndarray, findings: Findings, water_levels: np.ndarray
) -> None:
    """Put a packing in the findings if its real beams give the best rate so far."""
    row = choice.row
    gains = choice.kept.gains
    powers = choice.kept.powers
    for j in range(len(packing)):
        gains[j] = choice.gains[packing[j]]
    rate = allocate_power(gains, given.power[row], powers)
    if rate > findings.rates[row]:
        findings.rates[row] = rate
        for n in range(findings.labels.shape[1]):
            findings.labels[row, n] = 0
        for j in range(len(packing)):
            if powers[j] > 0.0:
                water_levels[row] = powers[j] + 1.0 / gains[j]
            for i in range(len(choice.members)):
                if (packing[j] >> i) & 1:
                    findings.labels[row, choice.members[i]] = j + 1
