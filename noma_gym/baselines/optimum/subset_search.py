"""Bounds every subset of the GBSs, then solves the sets of the best packings until none is left.

It suits networks of up to about 22 GBSs with nearly as many antennas, and so with many streams.

A stream's gain depends only on its own set once it is known which *optional* GBSs decode anything: those
that, with label 0, may need no null. So each choice of them is one packing problem.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import ZERO, allocating_kernel, entry_kernel, kernel
from noma_gym.baselines.optimum.findings import Draws, Findings
from noma_gym.baselines.optimum.packing import Packings, SetTable, best_packings, rate_prospects, set_floor
from noma_gym.baselines.optimum.table import bound_all_groups
from noma_gym.beamforming.least_distance import Problem
from noma_gym.beamforming.multicast import Goal, solve_stream
from noma_gym.beamforming.null_space import normalise
from noma_gym.beamforming.roles import write_roles
from noma_gym.beamforming.water_filling import pour
from noma_gym.beamforming.workspace import Scratch, workspace

_MAX_ROUNDS = 100
_MAX_PACKINGS = 1024
_MAX_STEPS = 10**9  # a round's steps grow until they pass this
_MAX_UNFINISHED = 16  # sets that used up their whole node budget


class Subsets(NamedTuple):
    """Which GBSs of each instance to try. The others keep label 0."""

    always: np.ndarray  # (B, N) bool: those that are nulled unless they decode
    optional: np.ndarray  # (B, N) bool
    levels: np.ndarray  # (B,) the water level of the best assignment so far, in W, or 0
    first_steps: int  # for a round of packing


class _Choice(NamedTuple):
    """One instance with one choice of its optional GBSs. Bit i of a set stands for members[i]."""

    row: int
    members: np.ndarray
    backhaul: np.ndarray  # (N, N), or empty
    bounds: np.ndarray  # by set
    gains: np.ndarray  # by set: what real beams reach
    settled: np.ndarray  # by set: whether solving it again would tell no more
    within: np.ndarray  # this and the next as in `SetTable`
    prospects: np.ndarray
    kept: Packings
    roles: np.ndarray  # (2, N) scratch


@kernel
def _solve_set(
    draws: Draws,
    choice: _Choice,
    problem: Problem,
    scratch: Scratch,
    subset: int,
    floor: float,
) -> bool:
    """Tighten a set to its gain or down to `floor`. Returns whether it ran out of nodes."""
    labels, roles = choice.roles[0], choice.roles[1]
    for n in range(len(labels)):
        labels[n] = 0
    for i in range(len(choice.members)):
        labels[choice.members[i]] = 2 - (subset >> i & 1)
    write_roles(draws.occupied[choice.row], choice.backhaul, labels, ZERO + 1, roles)
    goal = Goal(floor, math.inf, 0.9 * draws.tolerance, draws.max_nodes)
    found, bound = solve_stream(problem, scratch, roles, goal, scratch.best[:0])
    choice.gains[subset], choice.bounds[subset] = found, min(choice.bounds[subset], bound)
    closed, above_floor = bound <= found * (1 + draws.tolerance), bound > floor * (1 + draws.tolerance)
    choice.settled[subset] = closed or above_floor
    return above_floor and not closed and draws.max_nodes != 0


@kernel
def _offer(
    draws: Draws,
    choice: _Choice,
    packing: np.ndarray,
    findings: Findings,
    levels: np.ndarray,
) -> None:
    """Keep a packing if it is the best so far."""
    gains, powers, row = choice.kept.gains, choice.kept.powers, choice.row
    for j in range(len(packing)):
        gains[j] = choice.gains[packing[j]]
    rate = pour(gains, draws.power[row], powers)
    if rate > findings.rates[row]:
        findings.rates[row] = rate
        for n in range(findings.labels.shape[1]):
            findings.labels[row, n] = 0
        for j in range(len(packing)):
            levels[row] = powers[j] + 1.0 / gains[j] if powers[j] > 0.0 else levels[row]
            for i in range(len(choice.members)):
                findings.labels[row, choice.members[i]] += (j + 1) * (packing[j] >> i & 1)


@allocating_kernel
def _new_choice(draws: Draws, row: int, members: np.ndarray, most_streams: int) -> _Choice:
    backhaul, n_streams = draws.backhaul[row if draws.backhaul.size else 0], min(len(members), most_streams)
    bounds = bound_all_groups(draws.channels[row], draws.noise[row], draws.occupied[row], backhaul, members)
    by_set, by_stream = np.empty((3, len(bounds)), np.float64), np.empty((3, n_streams + 1), np.float64)
    kept = Packings(
        np.empty((_MAX_PACKINGS, n_streams), np.int64),
        np.empty(_MAX_PACKINGS, np.float64),
        np.empty(n_streams + 1, np.int64),
        by_stream[0],
        by_stream[1, :n_streams],
        by_stream[2, :n_streams],
        np.empty(len(bounds), np.int64),
    )
    settled, roles = np.empty(len(bounds), np.bool_), np.empty((2, draws.noise.shape[1]), np.int8)
    return _Choice(row, members, backhaul, bounds, by_set[0], settled, by_set[1], by_set[2], kept, roles)


@kernel
def _pack(
    draws: Draws, subsets: Subsets, choice: _Choice, problem: Problem, scratch: Scratch, findings: Findings
) -> float:
    """Search the packings of one choice, and return a rate that none of them beats."""
    row, power, n_sets = choice.row, draws.power[choice.row], len(choice.bounds)
    n_packings, n_steps, n_unfinished, ceiling, largest = 3, subsets.first_steps, 0, math.inf, 1e-300
    for subset in range(n_sets):
        choice.gains[subset], choice.settled[subset] = 0.0, subset == 0
        largest = max(largest, choice.bounds[subset])
    for _ in range(_MAX_ROUNDS):
        before, level = findings.rates[row], subsets.levels[row] or power + 1 / largest
        table = SetTable(
            choice.bounds, choice.within, choice.prospects, level, power, before * (1 + draws.tolerance)
        )
        rate_prospects(table)
        ceiling, finished = best_packings(table, choice.kept, n_packings, n_steps)
        if ceiling <= table.to_beat:
            break
        stalled = True
        for slot in range(n_packings):
            packing = choice.kept.sets[slot]
            for j in range(len(packing)):
                floor = math.inf if choice.settled[packing[j]] else set_floor(table, packing[j])
                if choice.bounds[packing[j]] > floor * (1 + draws.tolerance):
                    n_unfinished += _solve_set(draws, choice, problem, scratch, packing[j], floor)
                    stalled = False
            _offer(draws, choice, packing, findings, subsets.levels)
        stalled &= findings.rates[row] == before
        if (stalled and (finished or n_steps > _MAX_STEPS)) or n_unfinished > _MAX_UNFINISHED:
            break
        n_steps, n_packings = n_steps * (4 if stalled else 1), min(3 * n_packings, _MAX_PACKINGS)
    return ceiling


@entry_kernel
def search_subsets(instances: tuple, chosen: tuple, known: tuple, rows: np.ndarray) -> None:
    """Improve the `rows` of the `Findings` about some `Draws`, over their `Subsets`."""
    draws, subsets, findings = Draws(*instances), Subsets(*chosen), Findings(*known)
    _, n_gbs, n_antennas = draws.channels.shape
    problem, scratch = workspace(n_gbs, n_antennas)
    members = np.empty(n_gbs, np.int64)
    for row in rows:
        ceiling, n_choices = 0.0, 1
        normalise(draws.channels[row], draws.noise[row], scratch.units, scratch.strengths)
        for n in range(n_gbs):
            n_choices *= 1 + subsets.optional[row, n]
        for bits in range(n_choices):
            size = seen = 0
            for n in range(n_gbs):
                members[size] = n
                size += subsets.always[row, n] or (subsets.optional[row, n] and bits >> seen & 1 == 1)
                seen += subsets.optional[row, n]
            if size > 0:
                choice = _new_choice(draws, row, members[:size], findings.bounds.shape[1])
                ceiling = max(ceiling, _pack(draws, subsets, choice, problem, scratch, findings))
                findings.n_groups[row] += len(choice.bounds) - 1
        for column in range(findings.bounds.shape[1]):
            findings.bounds[row, column] = min(findings.bounds[row, column], ceiling)
