"""A builder that never undoes a choice."""

import numpy as np

from noma_gym.baselines.scoring import Scorer, after_steps
from noma_gym.instance import Instance

_EXCHANGED = 6  # members of a new group that are tried against every other free GBS


def greedy(instance: Instance) -> np.ndarray:
    """Open a stream or add a GBS to one, whichever raises the rate most, until neither does."""
    scorer = Scorer(instance)
    return scorer.tidy(build_greedily(instance, scorer))


def build_greedily(instance: Instance, scorer: Scorer) -> np.ndarray:
    strengths = instance.strengths
    ranked = np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths)]
    labels, rate = np.zeros(instance.n_gbs, np.int64), 0.0
    while len(free := ranked[labels[ranked] == 0]):
        n_streams = int(labels.max())
        gbs, stream = np.repeat(free, n_streams), np.tile(np.arange(1, n_streams + 1), len(free))
        options = [after_steps(labels, np.column_stack([gbs, stream, gbs, stream]))]
        if n_streams < scorer.n_streams:
            options += _openings(instance, labels, free, np.count_nonzero(instance.occupied[ranked]))
        candidates = np.concatenate(options)
        rates = scorer.rates(candidates)
        if rates.max() <= rate:
            break
        labels, rate = candidates[rates.argmax()], rates.max()
    return labels


def _openings(instance: Instance, labels: np.ndarray, free: np.ndarray, n_occupied: int) -> list[np.ndarray]:
    """New streams on one GBS, and on the smallest feasible group of the strongest, with one exchanged."""
    label, occupied = np.full(len(free), labels.max() + 1), instance.occupied
    options = [after_steps(labels, np.column_stack([free, label, free, label]))]
    size = n_occupied + np.count_nonzero(labels[~occupied]) - instance.n_antennas + 1
    if size > 1:
        members, others = np.split(free[occupied[free]], [size])
        group = labels.copy()
        group[members] = label[0]
        exchanges = [(leaver, 0, joiner, label[0]) for leaver in members[-_EXCHANGED:] for joiner in others]
        options += [group[None], after_steps(group, np.array(exchanges, np.int64).reshape(-1, 4))]
    return options
