"""A builder that never undoes a choice."""

import numpy as np

from noma_gym.baselines.searching import Scorer, after_steps, has_other_reward, make_scorer
from noma_gym.baselines.single_stream import single_stream
from noma_gym.instance import Instance, as_batch

_EXCHANGED = 6  # the weakest members of a new group, which are tried against every other free GBS
_EXCHANGE_ROUNDS = 3  # each makes the one best exchange


def greedy(instance: Instance, *, max_streams: int | None = None) -> np.ndarray:
    """Open a stream or add a GBS to one, whichever raises the rate most, until neither does.

    Under a changed model, it goes by the reward.

    Args:
        instance: The draw.
        max_streams: The highest label to use. By default it is the most streams that generic channels could
            carry, or in a flight or a mission the environment's highest label.

    Returns:
        (N,) labels, with the strongest stream first and no silent stream.
    """
    scorer = make_scorer(instance, max_streams)
    return scorer.tidy(build_greedily(instance, scorer))


def build_greedily(instance: Instance, scorer: Scorer) -> np.ndarray:
    """(N,) the labels of `greedy`, before they are tidied."""
    strengths = instance.strengths
    ranked = np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths)]
    occupied = ranked[instance.occupied[ranked]]
    labels = np.zeros(instance.n_gbs, np.int64)
    rate = scorer.silent_rate
    while not labels[ranked].all():
        # Any free GBS may join any stream, or open the next one alone.
        free = ranked[labels[ranked] == 0]
        n_labels = min(int(labels.max()) + 1, scorer.n_streams)
        gbs = np.repeat(free, n_labels)
        label = np.tile(np.arange(1, n_labels + 1), len(free))
        candidates = after_steps(labels, np.column_stack([gbs, label, gbs, label]))

        # A beam has M - 1 nulls at most, so a new stream may need a whole group at once.
        n_to_protect = len(occupied) + int(np.count_nonzero(labels[~instance.occupied]))
        group_size = n_to_protect - (instance.n_antennas - 1)
        pool = occupied[labels[occupied] == 0]
        if n_labels > labels.max() and 1 < group_size <= len(pool):
            candidates = np.vstack([candidates, _with_new_group(scorer, labels, pool, group_size)])

        rates = scorer.rates(candidates)
        if rates.max() <= rate:
            break
        labels = candidates[rates.argmax()]
        rate = rates.max()
    if labels.any():
        return labels
    multicast = single_stream(instance)  # dependent channels can defeat every small group
    is_worse = has_other_reward(as_batch(instance)) and scorer.rates(multicast[None]).item() < rate
    return labels if is_worse else multicast


def _with_new_group(scorer: Scorer, labels: np.ndarray, pool: np.ndarray, size: int) -> np.ndarray:
    """`labels` with one more stream, on the `size` strongest of `pool` after the best few exchanges."""
    label = labels.max() + 1
    labels = labels.copy()
    labels[pool[:size]] = label
    if size == len(pool):  # no GBS is left to exchange with
        return labels
    for _ in range(_EXCHANGE_ROUNDS):
        leavers = pool[labels[pool] == label][-_EXCHANGED:]
        joiners = pool[labels[pool] == 0]
        steps = np.array([(leaver, 0, joiner, label) for leaver in leavers for joiner in joiners])
        candidates = np.vstack([labels, after_steps(labels, steps)])
        best = scorer.rates(candidates).argmax()
        if best == 0:  # no exchange helps
            break
        labels = candidates[best]
    return labels
