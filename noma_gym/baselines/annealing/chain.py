"""One annealing run. Most steps are turned down on a bound, before any beam is sought.

`_walk` takes each step in this order:

    propose   Change one to three labels at random, and draw the merit that the result must reach.
    bound     Give each stream that has changed a cheap bound on its gain.
    solve     Replace those bounds by the gains of real beams, for as long as the merit is within reach.
    accept    If it still is, move there, and remember the labels if their rate is the best so far.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.baselines.annealing.reduction import reduce_group
from noma_gym.beamforming.closed_forms import pair_bound
from noma_gym.beamforming.multicast import quick_gain
from noma_gym.beamforming.roles import write_roles
from noma_gym.beamforming.water_filling import allocate_power
from noma_gym.beamforming.workspace import Problem, Scratch, workspace
from noma_gym.scenarios.random import RngState, next_uniform

# A uniform number picks the kind of step: 30% relabel one GBS, 50% swap two labels, and 20% rotate three.
_RELABEL_BELOW = 0.3
_ROTATE_ABOVE = 0.8

_MEMO_SIZE = 2**13  # a power of two, so that some bits of a hash can pick the entry
_NO_HASH = -1  # hashes are never negative
_NOT_SOUGHT = -1.0  # in place of a beam's gain
_NO_ROLE = -1  # differs from every role, so that each stream of the start counts as changed
_NONE_LOADED = -1

# The multipliers are those of SplitMix64.
_HASH_STEP = np.uint64(0x9E3779B97F4A7C15)
_HASH_FINISH = np.uint64(0xBF58476D1CE4E5B9)
_HASH_SHIFT = np.uint64(29)  # folds the well-mixed high bits into the low ones


class Landscape(NamedTuple):
    """One instance, in the form that a run reads."""

    inverse: np.ndarray  # (N, N) from `inverse_gram`
    strengths: np.ndarray  # (N,)
    occupied: np.ndarray  # (N,)
    backhaul: np.ndarray  # (N, N), or empty
    power: float  # in W


class Schedule(NamedTuple):
    """The temperature falls geometrically. Its unit is the best rate so far over the number of streams."""

    n_steps: int
    hottest: float
    coldest: float


class _Labelling(NamedTuple):
    """An assignment, and what is known of its J streams."""

    labels: np.ndarray  # (N,)
    roles: np.ndarray  # (J, N)
    gains: np.ndarray  # (J,) in a trial, only a bound for a changed stream until it is solved


class _Memo(NamedTuple):
    """Groups met lately, by a hash of their roles. A cold run keeps proposing the same few.

    A hash has one possible entry, and a new group takes it over from whichever was there.
    """

    hashes: np.ndarray  # (H,) or _NO_HASH
    bounds: np.ndarray  # (H,) the pair bound
    gains: np.ndarray  # (H,) or _NOT_SOUGHT


class _ChainMemory(NamedTuple):
    """The arrays that a run works in."""

    current: _Labelling
    trial: _Labelling
    memo: _Memo
    hashes: np.ndarray  # (J,) of the trial's streams, or _NO_HASH for one that has not changed
    members: np.ndarray  # (N,) scratch for `reduce_group`
    powers: np.ndarray  # (J,) scratch for water-filling
    problem: Problem
    scratch: Scratch


@entry_kernel
def run_chain(
    landscape: Landscape, schedule: Schedule, best: np.ndarray, n_streams: int, state: RngState
) -> tuple[float, int]:
    """Walk from `best` (N,) and leave there the best labels met. Returns their rate and the groups scored."""
    n_gbs = len(best)
    problem, scratch = workspace(n_gbs, n_gbs)
    # Few allocations, because each takes time to compile.
    by_gbs = np.empty((3, n_gbs), np.int64)
    by_stream = np.empty((3, n_streams), np.float64)
    roles = np.empty((2, n_streams, n_gbs), np.int8)
    current = _Labelling(labels=by_gbs[0], roles=roles[0], gains=by_stream[0])
    memo = _Memo(
        hashes=np.empty(_MEMO_SIZE, np.int64),
        bounds=np.empty(_MEMO_SIZE, np.float64),
        gains=np.empty(_MEMO_SIZE, np.float64),
    )
    memory = _ChainMemory(
        current=current,
        trial=_Labelling(labels=by_gbs[1], roles=roles[1], gains=by_stream[1]),
        memo=memo,
        hashes=np.empty(n_streams, np.int64),
        members=by_gbs[2],
        powers=by_stream[2],
        problem=problem,
        scratch=scratch,
    )
    for entry in range(_MEMO_SIZE):
        memo.hashes[entry] = _NO_HASH
    for n in range(n_gbs):
        scratch.strengths[n] = landscape.strengths[n]
        current.labels[n] = best[n]
    for j in range(n_streams):
        current.gains[j] = 0.0
        for n in range(n_gbs):
            current.roles[j, n] = _NO_ROLE
    return _walk(landscape, schedule, memory, best, state)


@kernel
def _walk(
    landscape: Landscape, schedule: Schedule, memory: _ChainMemory, best: np.ndarray, state: RngState
) -> tuple[float, int]:
    """The steps of `run_chain`. They stay in one function, since passing on so many arrays slows a step."""
    current = memory.current
    trial = memory.trial
    memo = memory.memo
    hashes = memory.hashes
    problem = memory.problem
    scratch = memory.scratch
    users = problem.users
    n_streams, n_gbs = current.roles.shape
    merit = 0.0
    best_rate = 0.0
    n_scored = 0
    n_users = 0  # these two give the size of the group whose channels are in `users`
    n_dims = 0
    for step in range(schedule.n_steps + 1):
        # Propose. Step 0 only scores the start, and accepts it whatever its merit.
        for n in range(n_gbs):
            trial.labels[n] = current.labels[n]
        needed_merit = -1.0
        if step > 0:
            state = _propose(state, trial.labels, n_streams)
            # Metropolis's rule accepts a loss with the probability exp(-loss / temperature). Drawing the
            # largest acceptable loss first lets a bound turn the step down.
            state, uniform = next_uniform(state)
            cooling = (schedule.coldest / schedule.hottest) ** (step / schedule.n_steps)
            temperature = schedule.hottest * cooling * best_rate / n_streams
            needed_merit = merit + temperature * math.log(1.0 - uniform)

        # Bound. A beam for a whole group also serves its worst pair of decoders, so it gains no more.
        stream_in_users = _NONE_LOADED
        lost_a_stream = False
        for j in range(n_streams):
            roles = trial.roles[j]
            write_roles(landscape.occupied, landscape.backhaul, trial.labels, j + 1, roles)
            changed = False
            for n in range(n_gbs):
                changed |= roles[n] != current.roles[j, n]
            if not changed:
                hashes[j] = _NO_HASH
                trial.gains[j] = current.gains[j]
                continue
            hashed = _hashed(roles)
            hashes[j] = hashed
            entry = _memo_entry(hashed)
            if memo.hashes[entry] != hashed:
                n_users, n_dims = reduce_group(landscape.inverse, roles, memory.members, scratch, users)
                stream_in_users = j
                bound = pair_bound(users, scratch.reach, n_users, n_dims, problem.gram) if n_dims else 0.0
                memo.hashes[entry] = hashed
                memo.bounds[entry] = bound
                memo.gains[entry] = _NOT_SOUGHT if n_dims > 1 else bound  # exact, with no choice of beam
                n_scored += 1
            trial.gains[j] = memo.bounds[entry]
            if trial.gains[j] == 0.0 and current.gains[j] > 0.0:
                lost_a_stream = True
                break
        if lost_a_stream:  # turn the step down, since no small step could bring the stream back
            continue
        trial_merit = _merit(trial.gains, landscape.power)

        # Solve. The merit rises with each gain, so it is a bound until the last changed stream is solved.
        for j in range(n_streams):
            if hashes[j] != _NO_HASH and trial_merit >= needed_merit:
                entry = _memo_entry(hashes[j])
                in_memo = memo.hashes[entry] == hashes[j]  # a later stream may have taken the entry over
                gain = memo.gains[entry] if in_memo else _NOT_SOUGHT
                if gain == _NOT_SOUGHT:
                    if stream_in_users != j:
                        roles = trial.roles[j]
                        n_users, n_dims = reduce_group(
                            landscape.inverse, roles, memory.members, scratch, users
                        )
                        stream_in_users = j
                    gain = quick_gain(problem, scratch, n_users, n_dims) if n_dims else 0.0
                    if in_memo:
                        memo.gains[entry] = gain
                trial.gains[j] = gain
                trial_merit = _merit(trial.gains, landscape.power)

        # Accept.
        if trial_merit >= needed_merit:
            for n in range(n_gbs):
                current.labels[n] = trial.labels[n]
            for j in range(n_streams):
                if hashes[j] != _NO_HASH:
                    current.gains[j] = trial.gains[j]
                    for n in range(n_gbs):
                        current.roles[j, n] = trial.roles[j, n]
            merit = trial_merit
            rate = allocate_power(current.gains, landscape.power, memory.powers)
            if rate > best_rate:
                best_rate = rate
                for n in range(n_gbs):
                    best[n] = current.labels[n]
    return best_rate, n_scored


@kernel
def _propose(state: RngState, labels: np.ndarray, n_streams: int) -> RngState:
    """Change `labels` (N,) by one random step."""
    state, kind = next_uniform(state)
    state, first = _next_below(state, len(labels))
    if kind < _RELABEL_BELOW:
        state, shift = _next_below(state, n_streams)
        labels[first] = (labels[first] + 1 + shift) % (n_streams + 1)  # any other label, 0 included
        return state
    state, second = _next_below(state, len(labels))
    labels[first], labels[second] = labels[second], labels[first]
    if kind > _ROTATE_ABOVE:
        state, third = _next_below(state, len(labels))
        labels[first], labels[third] = labels[third], labels[first]
    return state


@kernel
def _next_below(state: RngState, count: int) -> tuple[RngState, int]:
    state, uniform = next_uniform(state)
    return state, int(uniform * count)


@kernel
def _hashed(roles: np.ndarray) -> int:
    value = np.uint64(0)
    for role in roles:
        value = (value ^ (value >> _HASH_SHIFT)) * _HASH_STEP + np.uint64(role + 1)
    return np.int64((value * _HASH_FINISH) >> np.uint64(1))  # type: ignore[return-value]


@kernel
def _memo_entry(hashed: int) -> int:
    return (hashed >> 32) & (_MEMO_SIZE - 1)  # the high bits of a product are the best mixed


@kernel
def _merit(gains: np.ndarray, power: float) -> float:
    """The rate with equal powers. Water-filling would let a weak stream fall apart at no cost."""
    total = 0.0
    for gain in gains:
        total += math.log1p(gain * power / len(gains))
    return total / math.log(2.0)
