"""The mission agent's network as a Stable-Baselines3 policy, with a critic."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import nn

from noma_agents.navigate.network import AS_TARGET, move_scores, weight_shapes
from noma_agents.navigate.places import HERE, IS_OPEN, N_PLACE_FEATURES, NEXT_PLACES

_CRITIC_WIDTH = 64
# As in Stable-Baselines3: about sqrt(2) before a ReLU, and a nearly uniform first policy.
_ORTHOGONAL_GAINS = {"first": 1.4, "second": 1.4, "last": 0.01}
_ADAM_EPSILON = 1e-5  # Stable-Baselines3's for PPO
_CLOSED_PENALTY = 1e3  # more than any score, so that the best target is an open place


class _ActorAndCritic(nn.Module):
    """What Stable-Baselines3 calls an `mlp_extractor`. The actor's output is the logits themselves."""

    latent_dim_pi = len(NEXT_PLACES)
    latent_dim_vf = _CRITIC_WIDTH

    def __init__(self, width: int) -> None:
        super().__init__()
        weights = {name: torch.zeros(shape) for name, shape in weight_shapes(width).items()}
        for name, gain in _ORTHOGONAL_GAINS.items():
            nn.init.orthogonal_(weights[name], gain)
        self.actor = nn.ParameterDict(weights)
        self.critic = nn.Sequential(
            nn.Linear(2 * width + N_PLACE_FEATURES, _CRITIC_WIDTH),
            nn.Tanh(),
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH),
            nn.Tanh(),
        )

    def forward(self, flat: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The (B, 9) logits and the critic's last hidden layer, for B flattened `place_features`."""
        features = flat.view(len(flat), -1, N_PLACE_FEATURES)
        logits, hidden = move_scores(dict(self.actor), features, torch)
        return logits, self.critic(self._summary(features, hidden.detach()))

    def forward_actor(self, flat: torch.Tensor) -> torch.Tensor:
        logits, _ = self(flat)
        return logits

    def forward_critic(self, flat: torch.Tensor) -> torch.Tensor:
        _, latent = self(flat)
        return latent

    def _summary(self, features: torch.Tensor, hidden: torch.Tensor) -> torch.Tensor:
        """The critic's input. It reads the actor's `hidden` layer, but sends no gradient back to it."""
        is_open = features[..., IS_OPEN]
        n_open = is_open.sum(dim=1, keepdim=True).clamp(min=1)
        mean_of_open = (is_open[:, None] @ hidden)[:, 0] / n_open
        as_target = hidden @ self.actor["last"].detach()[:, AS_TARGET]
        best = (as_target - _CLOSED_PENALTY * (1 - is_open)).argmax(dim=1)
        of_best_target = hidden[torch.arange(len(hidden)), best]
        return torch.cat([mean_of_open, of_best_target, features[:, HERE]], dim=1)


class PlacesPolicy(MaskableActorCriticPolicy):
    """Its observation is `place_features`, and `width` is that of the actor."""

    def __init__(self, *arguments: Any, width: int, **keywords: Any) -> None:
        self._width = width
        keywords["ortho_init"] = False
        super().__init__(*arguments, **keywords)
        self.action_net = nn.Identity()
        self.optimizer = torch.optim.Adam(self.parameters(), eps=_ADAM_EPSILON, fused=True)

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = _ActorAndCritic(self._width)  # type: ignore[assignment]
