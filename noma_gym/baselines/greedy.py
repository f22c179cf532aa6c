"""A builder that never undoes a choice."""

import numpy as np

from noma_gym.baselines.searching import Scorer, after_steps
from noma_gym.baselines.single_stream import single_stream
from noma_gym.instance import Instance

_EXCHANGED = 6  # the weakest members of a new group, which are tried against every other free GBS
_EXCHANGE_ROUNDS = 3


def greedy(instance: Instance, *, max_streams: int | None = None) -> np.ndarray:
    """Open a stream or add a GBS to one, whichever raises the rate most, until neither does.

    Args:
        instance: The draw.
        max_streams: The highest label to use. By default it is the most streams that generic channels could
            carry, or in a flight or a mission the environment's highest label.

    Returns:
        (N,) labels, with the strongest stream first and no silent stream.
    """
    scorer = Scorer(instance, max_streams)
    return scorer.tidy(build_greedily(instance, scorer))


def build_greedily(instance: Instance, scorer: Scorer) -> np.ndarray:
    strengths = instance.strengths
    ranked = np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths)]
    occupied = ranked[instance.occupied[ranked]]
    labels, rate = np.zeros(instance.n_gbs, np.int64), 0.0
    while len(free := ranked[labels[ranked] == 0]):
        n_labels = min(int(labels.max()) + 1, scorer.n_streams)
        gbs, stream = np.repeat(free, n_labels), np.tile(np.arange(1, n_labels + 1), len(free))
        candidates = after_steps(labels, np.column_stack([gbs, stream, gbs, stream]))
        size = len(occupied) + int(np.count_nonzero(labels[~instance.occupied])) - instance.n_antennas + 1
        if n_labels > labels.max() and 1 < size <= len(pool := occupied[labels[occupied] == 0]):
            candidates = np.vstack([candidates, _with_new_group(scorer, labels, pool, size)])
        rates = scorer.rates(candidates)
        if rates.max() <= rate:
            break
        labels, rate = candidates[rates.argmax()], rates.max()
    return labels if rate > 0 else single_stream(instance)  # dependent channels can defeat every small group


def _with_new_group(scorer: Scorer, labels: np.ndarray, pool: np.ndarray, size: int) -> np.ndarray:
    """`labels` with one more stream, on the `size` strongest of `pool` after the best few exchanges."""
    labels, label = labels.copy(), labels.max() + 1
    labels[pool[:size]] = label
    for _ in range(_EXCHANGE_ROUNDS if size < len(pool) else 0):
        members, others = pool[labels[pool] == label][-_EXCHANGED:], pool[labels[pool] == 0]
        steps = np.array([(leaver, 0, joiner, label) for leaver in members for joiner in others])
        candidates = np.vstack([labels, after_steps(labels, steps)])
        if (best := scorer.rates(candidates).argmax()) == 0:
            break
        labels = candidates[best]
    return labels
