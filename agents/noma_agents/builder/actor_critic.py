"""The network as a policy for sb3-contrib's MaskablePPO."""

import string
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from noma_agents.builder.network import forward, weight_shapes

# These weights start smaller than the others, since a nearly uniform first policy explores best.
_INITIAL_GAINS = {"add": 0.1, "close": 0.1, "out": 0.5}


class EquivariantPolicy(MaskableActorCriticPolicy):
    """A graph network over the GBSs, as a policy for sb3-contrib's `MaskablePPO` on `NomaUavBuild-v0`.

    Renumbering the GBSs only renumbers the actions, and the same weights fit any N. Give the class itself to
    `MaskablePPO`, which supplies the first three arguments, and set the others in its `policy_kwargs`.

    Args:
        observation_space: The environment's.
        action_space: The environment's, which is `Discrete(N + 1)`.
        lr_schedule: The learning rate, as a function of the share of training that is left.
        width: How many hidden features each GBS has.
        optimizer_class: The torch optimiser.
        optimizer_kwargs: Its arguments beside the learning rate. By default, Adam is fused.
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        width: int = 32,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
    ) -> None:
        self.width = width
        if optimizer_kwargs is None:
            optimizer_kwargs = {"fused": True} if optimizer_class is torch.optim.Adam else {}
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )

    def _build(self, lr_schedule: Schedule) -> None:
        shapes = weight_shapes(self.width)
        self.weights = nn.ParameterDict({name: _initial(name, shape) for name, shape in shapes.items()})
        settings: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        names = "observation_space", "action_space", "width", "optimizer_class", "optimizer_kwargs"
        return {name: getattr(self, name) for name in names} | {"lr_schedule": BasePolicy._dummy_schedule}

    def _distribution_and_values(
        self, obs: Any, masks: Any
    ) -> tuple[MaskableCategoricalDistribution, torch.Tensor]:
        add, close, values = forward(dict(self.weights), obs.float(), torch.relu_)
        logits = torch.cat([add, close], dim=1)
        distribution = MaskableCategoricalDistribution(logits.shape[1]).proba_distribution(logits)
        if masks is not None:
            distribution.apply_masking(masks)
        return distribution, values

    def forward(
        self, obs: torch.Tensor, deterministic: bool = False, action_masks: np.ndarray | None = None
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Choose an action for each of B observations.

        Args:
            obs: (B, size) observations.
            deterministic: Take the likeliest action, in place of a sample.
            action_masks: (B, N + 1) bool, the actions that are allowed. By default all are.

        Returns:
            The actions, the critic's estimates of the return, and the actions' log probabilities.
        """
        distribution, values = self._distribution_and_values(obs, action_masks)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: torch.Tensor, actions: torch.Tensor, action_masks: torch.Tensor | None = None
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor | None]:
        """Judge actions that were taken earlier, as PPO's update needs.

        Args:
            obs: (B, size) observations.
            actions: (B,) the actions that were taken.
            action_masks: (B, N + 1), the actions that were allowed. By default all were.

        Returns:
            The critic's estimates of the return, the actions' log probabilities, and the entropies.
        """
        distribution, values = self._distribution_and_values(obs, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(
        self, obs: Any, action_masks: np.ndarray | None = None
    ) -> MaskableCategoricalDistribution:
        """Find the probability of each action.

        Args:
            obs: (B, size) observations, as a tensor.
            action_masks: (B, N + 1) bool, the actions that are allowed. By default all are.

        Returns:
            B distributions over the N + 1 actions.
        """
        distribution, _ = self._distribution_and_values(obs, action_masks)
        return distribution

    def predict_values(self, obs: Any) -> torch.Tensor:
        """Estimate the reward that is still to come.

        Args:
            obs: (B, size) observations, as a tensor.

        Returns:
            The critic's estimate for each.
        """
        _, values = self._distribution_and_values(obs, None)
        return values


def _initial(name: str, shape: tuple[int, ...]) -> nn.Parameter:
    """A bias starts at 0, and a matrix with a deviation of its gain / sqrt(inputs)."""
    if len(shape) == 1:
        return nn.Parameter(torch.zeros(shape))
    n_inputs, _ = shape
    gain = _INITIAL_GAINS.get(name.rstrip(string.digits), 1.0)  # the digits number the layer
    return nn.Parameter(torch.randn(shape) * gain / n_inputs**0.5)
