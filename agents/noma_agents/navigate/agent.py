"""The mission agent as a policy. It plays in numpy."""

from collections.abc import Mapping

import numpy as np

from noma_agents.archive import MAX_WIDTH, check_weights
from noma_agents.navigate.network import move_scores, weight_shapes
from noma_agents.navigate.places import place_features
from noma_gym import Instance
from noma_gym.envs.navigate import Situation
from noma_gym.toolkit import note_exact_nulls

# How the names of the actor's weights start. The critic's are stored too, so that a run resumes.
_ACTOR_PREFIX = "mlp_extractor.actor."


class NavigateAgent:
    """Takes the allowed move that its network scores highest. It keeps no state, and takes any N and M."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._weights = {
            name.removeprefix(_ACTOR_PREFIX): weight
            for name, weight in weights.items()
            if name.startswith(_ACTOR_PREFIX)
        }
        bias = self._weights.get("first_bias")
        width = 1 if bias is None else min(bias.size, MAX_WIDTH)
        check_weights(self._weights, weight_shapes(width))

    def __call__(self, instance: Instance) -> int:
        """The move, from 0 to 8."""
        if not isinstance(instance, Situation):
            raise TypeError("this agent flies missions only: use NomaUavNavigate-v0, or --navigate")
        note_exact_nulls(instance, "navigate-agent")
        features = place_features(instance.view[None], instance.n_gbs, instance.n_antennas)
        return int(self.moves(features, instance.allowed)[0])

    def moves(self, features: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """(B,) for `place_features` and the `allowed` moves (B, 9)."""
        logits, _ = move_scores(self._weights, features, np)
        return np.where(allowed, logits, -np.inf).argmax(axis=1)
