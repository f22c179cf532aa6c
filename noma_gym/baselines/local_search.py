"""Hill climbing on whole assignments."""

import numpy as np

from noma_gym._validation import whole_number
from noma_gym.baselines.greedy import build_greedily
from noma_gym.baselines.heuristic import heuristic
from noma_gym.baselines.searching import Scorer, after_steps, capped, make_scorer, moves_and_swaps
from noma_gym.instance import Instance

_STEPS_AT_ONCE = 64  # a large neighbourhood is not worth scoring whole before moving
_LEAST_RISE = 1e-9  # relative; a smaller one may be rounding


def local_search(
    instance: Instance, *, max_solver_calls: int = 20_000, max_streams: int | None = None
) -> np.ndarray:
    """Move and swap GBSs while that helps, from the greedy answer and from the heuristic's.

    A move gives one GBS another label, and a swap exchanges the labels of two. Under a changed model, it goes
    by the reward.

    Args:
        instance: The draw.
        max_solver_calls: No more steps are tried once so many groups have been solved.
        max_streams: The highest label to use, with the same default as in `greedy`.

    Returns:
        (N,) labels from the better of the two climbs, with the strongest stream first and no silent stream.
    """
    budget = whole_number("max_solver_calls", max_solver_calls, 0)
    scorer = make_scorer(instance, max_streams)
    starts = [build_greedily(instance, scorer), capped(heuristic(instance), scorer.n_streams)]
    peaks = np.stack([_climb(scorer, start, budget) for start in starts])
    return scorer.tidy(peaks[scorer.rates(peaks).argmax()])


def _climb(scorer: Scorer, labels: np.ndarray, budget: int) -> np.ndarray:
    """Try steps in random order, and take the best of the first lot that helps, until none does."""
    rate = scorer.rates(labels[None])[0]
    rng = np.random.default_rng(0)
    while True:
        n_labels = min(labels.max() + 1, scorer.n_streams)  # a move may open one more stream
        steps = rng.permutation(moves_and_swaps(labels, n_labels))
        for start in range(0, len(steps), _STEPS_AT_ONCE):
            if scorer.n_solved >= budget:
                return labels
            candidates = after_steps(labels, steps[start : start + _STEPS_AT_ONCE])
            rates = scorer.rates(candidates)
            if rates.max() > rate + _LEAST_RISE * abs(rate):
                labels = candidates[rates.argmax()]
                rate = rates.max()
                break
        else:
            return labels
