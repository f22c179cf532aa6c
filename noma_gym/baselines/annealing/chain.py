"""One annealing run. Most steps are turned down on a bound, before any beam is sought."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.baselines.annealing.reduction import reduce_group
from noma_gym.beamforming.closed_forms import pair_bound
from noma_gym.beamforming.multicast import quick_gain
from noma_gym.beamforming.roles import write_roles
from noma_gym.beamforming.water_filling import pour
from noma_gym.beamforming.workspace import workspace
from noma_gym.scenarios.random import State, next_uniform

_MEMO_SIZE = 2**13
_MOVE, _SWAP = 0.3, 0.8  # cumulative shares; in the other steps a third GBS joins the exchange


class Landscape(NamedTuple):
    """One instance, in the form that a run reads."""

    inverse: np.ndarray  # (N, N) from `inverse_gram`
    strengths: np.ndarray  # (N,)
    occupied: np.ndarray  # (N,)
    backhaul: np.ndarray  # (N, N), or empty
    power: float


class Schedule(NamedTuple):
    """Temperatures are shares of the best rate so far for each stream."""

    n_steps: int
    hottest: float
    coldest: float


class _Memo(NamedTuple):
    """Groups met lately, by a hash of their roles. A cold run keeps proposing the same few."""

    hashes: np.ndarray  # (H,) with H a power of two
    bounds: np.ndarray  # (H,) the pair bound
    gains: np.ndarray  # (H,) or -1 if no beam has been sought


@kernel
def _hashed(roles: np.ndarray) -> int:
    value = np.uint64(0)
    for role in roles:
        value = (value ^ value >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(role + 1)
    return np.int64((value * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(1))  # type: ignore[return-value]


@kernel
def _next_below(state: State, count: int) -> tuple[State, int]:
    state, uniform = next_uniform(state)
    return state, int(uniform * count)


@kernel
def _propose(state: State, labels: np.ndarray, n_streams: int) -> State:
    state, kind = next_uniform(state)
    state, first = _next_below(state, len(labels))
    left = labels[first]
    if kind < _MOVE:
        state, shift = _next_below(state, n_streams)
        labels[first] = (left + 1 + shift) % (n_streams + 1)
        return state
    state, second = _next_below(state, len(labels))
    labels[first], labels[second] = labels[second], left
    if kind > _SWAP:
        state, third = _next_below(state, len(labels))
        labels[first], labels[third] = labels[third], labels[first]
    return state


@kernel
def _merit(gains: np.ndarray, power: float) -> float:
    """The rate with equal powers. Water-filling would let a weak stream fall apart at no cost."""
    total = 0.0
    for gain in gains:
        total += math.log1p(gain * power / len(gains))
    return total / math.log(2.0)


@entry_kernel
def run_chain(
    landscape: Landscape, schedule: Schedule, best: np.ndarray, n_streams: int, state: State
) -> tuple[float, int]:
    """Walk from `best` (N,) and leave there the best labels met. Returns their rate and the groups scored."""
    inverse, strengths, occupied, backhaul, power = landscape
    (n_steps, hottest, coldest), n_gbs = schedule, len(best)
    problem, scratch = workspace(n_gbs, n_gbs)
    users, reach = problem.users, scratch.reach
    for n in range(n_gbs):
        scratch.strengths[n] = strengths[n]
    integers, reals = np.empty((4, n_gbs), np.int64), np.empty((3, n_streams), np.float64)
    labels, trial, members, hashes = integers[0], integers[1], integers[2], integers[3]
    gains, trial_gains, powers = reals[0], reals[1], reals[2]
    both_roles, unsolved = np.empty((2, n_streams, n_gbs), np.int8), np.empty(n_streams, np.bool_)
    roles, trial_roles = both_roles[0], both_roles[1]
    for j in range(n_streams):
        gains[j] = 0.0
    memo = _Memo(
        np.empty(_MEMO_SIZE, np.int64), np.empty(_MEMO_SIZE, np.float64), np.empty(_MEMO_SIZE, np.float64)
    )
    for entry in range(_MEMO_SIZE):
        memo.hashes[entry] = -1
    merit, best_rate, n_scored, n_users, n_dims = 0.0, 0.0, 0, 0, 0
    for step in range(n_steps + 1):
        for n in range(n_gbs):
            trial[n] = labels[n] if step else best[n]
        needed, reduced = -1.0, -1  # `reduced` is the stream whose channels are in `users`
        if step:
            state, luck = next_uniform(_propose(state, trial, n_streams))
            temperature = hottest * (coldest / hottest) ** (step / n_steps) * best_rate / n_streams
            needed = merit + temperature * math.log(1.0 - luck)
        for j in range(n_streams):
            write_roles(occupied, backhaul, trial, j + 1, trial_roles[j])
            changed = step == 0
            for n in range(n_gbs):
                changed |= roles[j, n] != trial_roles[j, n]
            trial_gains[j], unsolved[j] = gains[j], False
            if changed:
                key = hashes[j] = _hashed(trial_roles[j])
                entry = key >> 32 & _MEMO_SIZE - 1
                if memo.hashes[entry] != key:
                    n_users, n_dims = reduce_group(inverse, trial_roles[j], members, scratch, users)
                    bound = pair_bound(users, reach, n_users, n_dims, problem.gram) if n_dims else 0.0
                    memo.hashes[entry], memo.bounds[entry] = key, bound
                    memo.gains[entry], reduced, n_scored = -1.0 if n_dims > 1 else bound, j, n_scored + 1
                trial_gains[j], unsolved[j] = memo.bounds[entry], True
                if trial_gains[j] == 0.0 and gains[j] > 0.0:  # no small step could bring the stream back
                    needed = math.inf
                    break
        trial_merit = _merit(trial_gains, power)
        for j in range(n_streams):
            if unsolved[j] and trial_merit >= needed:
                entry = hashes[j] >> 32 & _MEMO_SIZE - 1
                trial_gains[j] = memo.gains[entry] if memo.hashes[entry] == hashes[j] else -1.0
                if trial_gains[j] < 0.0:
                    if reduced != j:
                        (n_users, n_dims), reduced = (
                            reduce_group(inverse, trial_roles[j], members, scratch, users),
                            j,
                        )
                    trial_gains[j] = quick_gain(problem, scratch, n_users, n_dims) if n_dims else 0.0
                    if memo.hashes[entry] == hashes[j]:
                        memo.gains[entry] = trial_gains[j]
                trial_merit = _merit(trial_gains, power)
        if trial_merit >= needed:
            merit, labels, trial = trial_merit, trial, labels
            gains, trial_gains, roles, trial_roles = trial_gains, gains, trial_roles, roles
            rate = pour(gains, power, powers)
            for n in range(n_gbs if rate > best_rate else 0):
                best[n] = labels[n]
            best_rate = max(best_rate, rate)
    return best_rate, n_scored
