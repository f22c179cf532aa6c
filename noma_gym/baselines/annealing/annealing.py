"""Races annealing runs with different numbers of streams, since no small step changes that number."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._validation import check_labels, numeric_array, real_number, whole_number
from noma_gym.baselines.annealing.chain import Landscape, Schedule, run_chain
from noma_gym.baselines.annealing.reduction import inverse_gram
from noma_gym.baselines.greedy import build_greedily
from noma_gym.baselines.heuristic import heuristic, served_gbs
from noma_gym.baselines.searching import Scorer, capped, stream_cap, with_exact_nulls
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.roles import links_of
from noma_gym.dof import max_dof, min_group_size
from noma_gym.instance import Instance, as_batch

_STEPS_OVER_N_CUBED = 4
_MOST_WORK = 4e8  # for a default run, in the rough count of operations of `default_steps`
_MOST_STARTS = 6  # with even groups, each for another number of streams
_ROOMY_GROUP = 1.25  # such a group's size over the least that Theorem 1 allows
_WARMEST_GROUP_SIZE = 3  # smaller groups get the same temperature as this size


class _RaceRound(NamedTuple):
    """One round of the race."""

    n_runs: int | None  # how many of the best runs take part; None is all
    share_of_steps: float  # which those runs divide among them
    hottest: float
    coldest: float


# Tuned on validation draws.
_RACE = (
    _RaceRound(n_runs=None, share_of_steps=0.25, hottest=0.5, coldest=0.25),
    _RaceRound(n_runs=2, share_of_steps=0.35, hottest=0.4, coldest=0.25),
    _RaceRound(n_runs=1, share_of_steps=0.4, hottest=0.3, coldest=0.1),
)


def annealing(
    instance: Instance,
    *,
    n_steps: int | None = None,
    seed: int = 0,
    max_streams: int | None = None,
    start: ArrayLike | None = None,
    temperature: float = 1.0,
) -> np.ndarray:
    """Simulated annealing on moves and exchanges: the strongest baseline for large N.

    Args:
        instance: The draw.
        n_steps: Assignments to try. By default 4 N^3, and fewer where groups are large.
        seed: The same seed and instance give the same answer.
        max_streams: The highest label to use. By default, the most streams that generic channels allow.
        start: (N,) labels to start from, or (R, N) for R runs that compete. They replace the usual starts,
            among them the greedy answer, which takes most of a short run's time.
        temperature: Scales how readily a step for the worse is taken. A good start calls for less than 1.

    Returns:
        (N,) labels.
    """
    max_streams = stream_cap(instance, max_streams)
    instance = with_exact_nulls(instance, "annealing")
    scorer = Scorer(instance, max_streams)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    n_steps = default_steps(instance) if n_steps is None else whole_number("n_steps", n_steps, 0, 10**12)
    temperature = real_number("temperature", temperature, 1e-6, 1e6)
    if start is None:
        greedy_labels = build_greedily(instance, scorer)
        runs = [greedy_labels.copy(), *even_groups(instance, scorer.n_streams)]
        fallbacks = [greedy_labels, capped(heuristic(instance), scorer.n_streams)]
    else:
        runs = _checked_starts(start, instance.n_gbs, scorer.n_streams)
        fallbacks = [labels.copy() for labels in runs]
    winner = _race(instance, runs, scorer.n_streams, n_steps, temperature, rng)
    # The runs' own gains can mislead on nearly dependent channels, so the solver has the last word.
    finalists = np.stack([winner, *fallbacks])
    return scorer.tidy(finalists[scorer.rates(finalists).argmax()])


def _checked_starts(start: ArrayLike, n_gbs: int, n_streams: int) -> list[np.ndarray]:
    """The assignments in `start`, which is (N,) or (R, N)."""
    given = numeric_array("start", start)
    shape = (len(given), n_gbs) if given.ndim > 1 else (n_gbs,)
    starts = list(check_labels("start", start, shape, n_streams).reshape(-1, n_gbs))
    if not starts:
        raise ValueError("start must hold at least one assignment")
    return starts


def _race(
    instance: Instance,
    runs: list[np.ndarray],
    max_streams: int,
    n_steps: int,
    temperature: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Anneal all `runs` in place, go on with ever fewer of the best, and return the winner's labels."""
    batch = as_batch(instance)
    landscape = Landscape(
        inverse=inverse_gram(instance.channels),
        strengths=batch.strengths[0],
        occupied=batch.occupied[0],
        backhaul=links_of(batch)[0],
        power=instance.power,
    )
    # With available GBSs, one step can open a stream, so every run may use every label.
    min_labels = 1 if instance.occupied.all() else max_streams
    # One step changes a large group's gain less, so large groups call for a colder run.
    group_size = min_group_size(max(int(instance.occupied.sum()), 1), instance.n_antennas)
    coldness = max(group_size, _WARMEST_GROUP_SIZE) / temperature
    for race_round in _RACE:
        runs = runs[: race_round.n_runs]
        schedule = Schedule(
            n_steps=int(race_round.share_of_steps * n_steps / len(runs)),
            hottest=race_round.hottest / coldness,
            coldest=race_round.coldest / coldness,
        )
        rates = []
        for labels in runs:
            n_streams = max(int(labels.max()), min_labels)
            state = rng.integers(2**64, dtype=np.uint64)
            rate, n_scored = run_chain(landscape, schedule, labels, n_streams, state)
            record_solver_calls(n_scored)
            rates.append(rate)
        best_first = np.argsort(rates, kind="stable")[::-1]
        runs = [runs[index] for index in best_first]
    return runs[0]


def default_steps(instance: Instance) -> int:
    """What `n_steps=None` stands for."""
    n_gbs = instance.n_gbs
    # A step factorises a matrix with a row for each GBS that is not nulled, which is a few more than the
    # fewest possible. It also passes over all the GBSs several times.
    not_nulled = n_gbs - min(instance.n_antennas, int(instance.occupied.sum())) + 3
    work_in_a_step = not_nulled**3 / 6 + 10 * n_gbs
    return int(min(_STEPS_OVER_N_CUBED * n_gbs**3, _MOST_WORK / work_in_a_step))


def even_groups(instance: Instance, most: int) -> list[np.ndarray]:
    """For several numbers of streams up to `most`, groups of the strongest GBSs with members to spare."""
    strengths = instance.strengths
    n_alive = max(np.count_nonzero(strengths), 1)
    ranked = np.argsort(-strengths, kind="stable")[:n_alive]
    served = served_gbs(instance.occupied & (strengths > 0), ranked, instance.n_antennas)
    group_size = math.ceil(_ROOMY_GROUP * min_group_size(len(served), instance.n_antennas))
    most = min(most, max_dof(len(served), instance.n_antennas))
    starts = []
    for n_streams in np.unique(np.geomspace(1, most, _MOST_STARTS).round()):
        used = served[: int(n_streams) * group_size]
        labels = np.zeros(instance.n_gbs, np.int64)
        labels[used] = 1 + np.arange(len(used)) * n_streams // len(used)
        starts.append(labels)
    return starts
