"""Races annealing runs with different numbers of streams, since no small step changes that number."""

import math

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._validation import check_labels, numeric_array, real_number, whole_number
from noma_gym.baselines.annealing.chain import Landscape, Schedule, run_chain
from noma_gym.baselines.annealing.reduction import inverse_gram
from noma_gym.baselines.greedy import build_greedily
from noma_gym.baselines.heuristic import heuristic, served_gbs
from noma_gym.baselines.searching import Scorer, capped
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.roles import links_of
from noma_gym.dof import max_dof, min_group_size
from noma_gym.instance import Instance, as_batch

_STEPS_OVER_N_CUBED = 4
_MOST_WORK = 4e8
_MOST_STARTS = 6
# Each round: how many of the best runs go on (None is all), its share of the steps, and its first and last
# temperature. Tuned on validation draws.
_ROUNDS = ((None, 0.25, 0.5, 0.25), (2, 0.35, 0.4, 0.25), (1, 0.4, 0.3, 0.1))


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
    batch, scorer = as_batch(instance), Scorer(instance, max_streams)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    n_steps = default_steps(instance) if n_steps is None else whole_number("n_steps", n_steps, 0, 10**12)
    temperature = real_number("temperature", temperature, 1e-6, 1e6)
    inverse, links = inverse_gram(instance.channels), links_of(batch)[0]
    landscape = Landscape(inverse, batch.strengths[0], batch.occupied[0], links, instance.power)
    if start is None:
        runs = [build_greedily(instance, scorer), *even_groups(instance, scorer.n_streams)]
        fallbacks = [runs[0].copy(), capped(heuristic(instance), scorer.n_streams)]
    else:
        shape = (*numeric_array("start", start).shape[:-1][:1], instance.n_gbs)
        runs = list(check_labels("start", start, shape, scorer.n_streams).reshape(-1, instance.n_gbs))
        if not runs:
            raise ValueError("start must hold at least one assignment")
        fallbacks = [labels.copy() for labels in runs]
    # With available GBSs, one step can open a stream.
    room = 0 if instance.occupied.all() else scorer.n_streams
    smallest = min_group_size(max(int(instance.occupied.sum()), 1), instance.n_antennas)
    size = max(smallest, 3) / temperature  # one step changes a large group's gain less
    for n_kept, share, hottest, coldest in _ROUNDS:
        runs, rates = runs[:n_kept], []
        schedule = Schedule(int(share * n_steps / len(runs)), hottest / size, coldest / size)
        for labels in runs:
            n_streams, state = max(int(labels.max()), room, 1), rng.integers(2**64, dtype=np.uint64)
            rate, n_scored = run_chain(landscape, schedule, labels, n_streams, state)
            record_solver_calls(n_scored)
            rates.append(rate)
        runs = [runs[index] for index in np.argsort(rates, kind="stable")[::-1]]
    # The runs' own gains can mislead on nearly dependent channels, so the solver has the last word.
    finalists = np.stack([runs[0], *fallbacks])
    return scorer.tidy(finalists[scorer.rates(finalists).argmax()])


def default_steps(instance: Instance) -> int:
    """What `n_steps=None` stands for."""
    n_gbs = instance.n_gbs
    not_nulled = n_gbs - min(instance.n_antennas, int(instance.occupied.sum())) + 3
    return int(min(_STEPS_OVER_N_CUBED * n_gbs**3, _MOST_WORK / (not_nulled**3 / 6 + 10 * n_gbs)))


def even_groups(instance: Instance, most: int) -> list[np.ndarray]:
    """For several numbers of streams, groups of the strongest GBSs with some members to spare."""
    strengths = instance.strengths
    alive = np.argsort(-strengths, kind="stable")[: max(np.count_nonzero(strengths), 1)]
    served = served_gbs(instance.occupied & (strengths > 0), alive, instance.n_antennas)
    roomy, starts = math.ceil(1.25 * min_group_size(len(served), instance.n_antennas)), []
    most = min(most, max_dof(len(served), instance.n_antennas))
    for count in np.unique(np.geomspace(1, most, _MOST_STARTS).round()):
        used, labels = served[: int(count) * roomy], np.zeros(instance.n_gbs, np.int64)
        labels[used] = 1 + np.arange(len(used)) * count // len(used)
        starts.append(labels)
    return starts
