"""The mission agent: it scores each place around it as a target, and moves towards the best ones.

One small network scores every place, so it learns from few missions. It plays in numpy.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from noma_agents.archive import MAX_WIDTH, check_weights
from noma_agents.navigate.places import IS_OPEN, LEADS_TO, N_FEATURES, NEXT_PLACES, PASSED, place_features
from noma_gym import Instance
from noma_gym.envs.navigate import Situation

# How the actor's weights' names start. The critic's are stored too, so that a run resumes.
ACTOR = "mlp_extractor.actor."
_SHARPNESS = 4.0
_LEADS_TO = LEADS_TO.astype(np.float32)


def weight_shapes(width: int) -> dict[str, tuple[int, ...]]:
    sizes = {"first": (N_FEATURES, width), "second": (width, width), "last": (width, 3)}
    return sizes | {"first_bias": (width,), "second_bias": (width,), "move_bias": (len(NEXT_PLACES),)}


def move_scores(weights: Mapping[str, Any], features: Any, library: ModuleType) -> tuple[Any, Any]:
    """(B, 9) logits, and the (B, places, width) hidden layer. `library` is numpy or torch."""
    hidden = (features @ weights["first"] + weights["first_bias"]).clip(0)
    hidden = (hidden @ weights["second"] + weights["second_bias"]).clip(0)
    scores = hidden @ (_SHARPNESS * weights["last"])
    # A place's three scores are its worth as a target, as the next place, and as one on the way to another.
    worth = (scores[..., 0] + scores[..., 2] @ library.asarray(PASSED) / _SHARPNESS).clip(-40, 40)
    pull = (library.exp(worth) * features[..., IS_OPEN]) @ library.asarray(_LEADS_TO)
    return library.log(pull + 1e-20) + scores[:, NEXT_PLACES, 1] + weights["move_bias"], hidden


class NavigateAgent:
    """Takes the allowed move that its network scores highest. It keeps no state, and takes any N and M."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._weights = {name.removeprefix(ACTOR): x for name, x in weights.items() if name.startswith(ACTOR)}
        bias = self._weights.get("first_bias")
        check_weights(self._weights, weight_shapes(1 if bias is None else min(bias.size, MAX_WIDTH)))

    def __call__(self, instance: Instance) -> int:
        """The move, from 0 to 8."""
        if not isinstance(instance, Situation):
            raise TypeError("this agent flies missions only: use NomaUavNavigate-v0, or --navigate")
        features = place_features(instance.view[None], instance.n_gbs, instance.n_antennas)
        return int(self.moves(features, instance.allowed)[0])

    def moves(self, features: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """(B,) for `place_features` and the `allowed` moves (B, 9)."""
        return np.where(allowed, move_scores(self._weights, features, np)[0], -np.inf).argmax(axis=1)
