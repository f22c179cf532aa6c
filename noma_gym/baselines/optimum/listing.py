"""The optimum under a changed model, of which the searches' bounds know nothing: try every assignment."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from noma_gym.baselines.bounds import joint_decoding_rate
from noma_gym.baselines.local_search import local_search
from noma_gym.baselines.searching import RewardScorer
from noma_gym.beamforming.outcome import Transmitter
from noma_gym.instance import InstanceBatch

MAX_LISTED = 2**16  # assignments; the paper's size has 6,561, and 21,110 under a loss budget
_AT_ONCE = 2048  # each lot is held against the best of those before it


class Listed(NamedTuple):
    """The fields of `Optimum`, for one draw."""

    assignment: np.ndarray
    reward: float
    upper_bound: float
    certified: bool


def best_by_listing(
    draw: InstanceBatch, n_streams: int, transmitter: Transmitter, guess: np.ndarray
) -> Listed:
    """The best assignment for a batch of one, if all can be tried.

    Otherwise it is the better of `guess` (N,) and the answer of `local_search`.
    """
    instance = draw[0]
    renumbering_matters = draw.model.has_functions
    is_affordable = count_assignments(draw.n_gbs, n_streams, renumbering_matters) <= MAX_LISTED
    starts = [guess]
    if not is_affordable or draw.loss_budget_bps_hz is not None:  # a good start spares a budget most solves
        starts.append(local_search(instance, max_streams=n_streams))
    first = transmitter.rewards(draw, np.array(starts), n_streams)
    best = starts[first.earned.argmax()]
    reward = first.earned.max()
    bound = first.bounds.max()
    if not is_affordable:
        ceiling = np.inf if draw.model.reward is not None else joint_decoding_rate(instance)
        return Listed(best, reward, upper_bound=ceiling, certified=False)

    every = all_assignments(draw.n_gbs, n_streams, renumbering_matters)
    for start in range(0, len(every), _AT_ONCE):
        labels = every[start : start + _AT_ONCE]
        tried = transmitter.rewards(draw, labels, n_streams, floor=reward)
        bound = max(bound, tried.bounds.max())
        if tried.earned.max() > reward:
            reward = tried.earned.max()
            best = labels[tried.earned.argmax()].copy()

    best = RewardScorer(instance, n_streams).tidy(best)
    reward = transmitter.outcome(draw, best[None], n_streams).reward.item()
    certified = bound <= reward + transmitter.tolerance * abs(reward)
    return Listed(best, reward, upper_bound=max(bound, reward), certified=bool(certified))


def count_assignments(n_gbs: int, n_streams: int, renumbering_matters: bool) -> int:
    """How many rows `all_assignments` would have."""
    if renumbering_matters:
        return (n_streams + 1) ** n_gbs
    return _count_completions(n_gbs, n_streams, n_opened=0)


@cache
def _count_completions(n_left: int, n_streams: int, n_opened: int) -> int:
    """The next GBS takes label 0 or an opened stream, or it opens one."""
    if n_left == 0:
        return 1
    count = (n_opened + 1) * _count_completions(n_left - 1, n_streams, n_opened)
    if n_opened < n_streams and count <= MAX_LISTED:  # past that, only "too many" is wanted
        count += _count_completions(n_left - 1, n_streams, n_opened + 1)
    return count


@lru_cache(maxsize=4)
def all_assignments(n_gbs: int, n_streams: int, renumbering_matters: bool) -> np.ndarray:
    """(Q, N) labels. Unless renumbering matters, streams are numbered in the order of their first GBSs."""
    labels = np.zeros((1, 0), np.int64)
    for _ in range(n_gbs):
        highest = np.minimum(labels.max(axis=1, initial=0) + 1, n_streams)
        if renumbering_matters:
            highest[:] = n_streams
        rows, next_labels = np.nonzero(np.arange(n_streams + 1) <= highest[:, None])
        labels = np.column_stack([labels[rows], next_labels])
    return np.ascontiguousarray(labels, np.int64)
