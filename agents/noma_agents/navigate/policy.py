"""The mission agent as a policy. It needs only numpy."""

from collections.abc import Mapping

import numpy as np

from noma_agents.archive import MAX_WIDTH, check_weights
from noma_gym import Instance
from noma_gym.envs.navigate import Situation

N_INPUTS = 143  # the observation up to its 16th cell, which every scenario has
N_MOVES = 9
# Stable-Baselines3's names for the layers of its actor. The critic's are stored too, so that a run resumes.
_LAYERS = "mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net"


class NavigateAgent:
    """Takes the allowed move that its network scores highest. It keeps no state."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        first = weights.get(f"{_LAYERS[0]}.bias")
        sizes = N_INPUTS, *[1 if first is None else min(first.size, MAX_WIDTH)] * 2, N_MOVES
        shapes: dict[str, tuple[int, ...]] = {}
        for layer, n_in, n_out in zip(_LAYERS, sizes, sizes[1:], strict=False):
            shapes |= {f"{layer}.weight": (n_out, n_in), f"{layer}.bias": (n_out,)}
        check_weights({name: weights[name] for name in shapes if name in weights}, shapes)
        self._layers = [(weights[f"{x}.weight"].T.copy(), weights[f"{x}.bias"].copy()) for x in _LAYERS]

    def __call__(self, instance: Instance) -> int:
        """The move, from 0 to 8."""
        if not isinstance(instance, Situation):
            raise TypeError("this agent flies missions only: use NomaUavNavigate-v0, or --navigate")
        return int(self.moves(instance.view, instance.allowed))

    def moves(self, observations: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """(...) for `observations` (..., size) and `allowed` (..., 9)."""
        values = observations[..., :N_INPUTS]
        for weight, bias in self._layers[:-1]:
            values = np.maximum(values @ weight + bias, 0)
        weight, bias = self._layers[-1]
        return np.where(allowed, values @ weight + bias, -np.inf).argmax(axis=-1)
