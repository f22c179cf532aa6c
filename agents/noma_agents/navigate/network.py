"""The mission agent's network: it scores each place around the UAV as a target, and from those the moves.

One small network scores every place, so it learns from few missions. torch trains it, and numpy plays it.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

from noma_agents.navigate.places import FIRST_MOVES, IS_OPEN, N_PLACE_FEATURES, NEXT_PLACES, PASSED_PLACES

# A place has three scores: as a target, as the next place, and as one on the way to another.
N_PLACE_SCORES = 3
AS_TARGET, AS_NEXT, ON_THE_WAY = range(N_PLACE_SCORES)

_SCORE_GAIN = 4.0  # multiplies the first two, so that small weights can single out one of the many places
_WORTH_BOUND = 40  # keeps its exponential within float32
_LEAST_PULL = 1e-20  # keeps the logit finite for a move that leads to no open place


def weight_shapes(width: int) -> dict[str, tuple[int, ...]]:
    """The shape of each of the actor's weights."""
    return {
        "first": (N_PLACE_FEATURES, width),
        "second": (width, width),
        "last": (width, N_PLACE_SCORES),
        "first_bias": (width,),
        "second_bias": (width,),
        "move_bias": (len(NEXT_PLACES),),
    }


def move_scores(weights: Mapping[str, Any], features: Any, library: ModuleType) -> tuple[Any, Any]:
    """Score the moves of B missions.

        worth(place) = its score as a target + the scores of the places on the straight way to it
        logit(move) = log sum of exp(worth) over the open places to which it begins a shortest path
                      + the score of the place that it leads to + a bias

    Args:
        weights: Arrays of `weight_shapes`.
        features: (B, places, N_PLACE_FEATURES) from `place_features`.
        library: numpy or torch.

    Returns:
        The (B, 9) logits, and the (B, places, width) hidden layer.
    """
    hidden = (features @ weights["first"] + weights["first_bias"]).clip(0)  # a ReLU in either library
    hidden = (hidden @ weights["second"] + weights["second_bias"]).clip(0)
    scores = hidden @ (_SCORE_GAIN * weights["last"])
    as_target = scores[..., AS_TARGET]
    on_the_way = scores[..., ON_THE_WAY] @ library.asarray(PASSED_PLACES) / _SCORE_GAIN
    worth = (as_target + on_the_way).clip(-_WORTH_BOUND, _WORTH_BOUND)
    pull = (library.exp(worth) * features[..., IS_OPEN]) @ library.asarray(FIRST_MOVES)
    logits = library.log(pull + _LEAST_PULL) + scores[:, NEXT_PLACES, AS_NEXT] + weights["move_bias"]
    return logits, hidden
