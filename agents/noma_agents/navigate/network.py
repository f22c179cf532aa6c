"""The mission agent's network as a Stable-Baselines3 policy, with a critic."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import nn

from noma_agents.navigate.places import IS_OPEN, N_FEATURES, NEXT_PLACES
from noma_agents.navigate.policy import move_scores, weight_shapes

_CRITIC_WIDTH = 64


class _Networks(nn.Module):
    """What Stable-Baselines3 calls an `mlp_extractor`. The actor's output is the logits themselves."""

    latent_dim_pi, latent_dim_vf = len(NEXT_PLACES), _CRITIC_WIDTH

    def __init__(self, width: int) -> None:
        super().__init__()
        weights = {name: torch.zeros(shape) for name, shape in weight_shapes(width).items()}
        for name, gain in (("first", 1.4), ("second", 1.4), ("last", 0.01)):
            nn.init.orthogonal_(weights[name], gain)
        self.actor = nn.ParameterDict(weights)
        layers = (
            nn.Linear(2 * width + N_FEATURES, _CRITIC_WIDTH),
            nn.Tanh(),
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH),
        )
        self.critic = nn.Sequential(*layers, nn.Tanh())

    def forward(self, flat: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        features = flat.view(len(flat), -1, N_FEATURES)
        logits, hidden = move_scores(dict(self.actor), features, torch)
        open_places = features[:, None, :, IS_OPEN]
        around = (open_places @ hidden.detach())[:, 0] / open_places.sum(dim=2).clamp(min=1)
        best = (hidden.detach() @ self.actor["last"].detach()[:, 0] - 1e3 * (1 - open_places[:, 0])).argmax(
            dim=1
        )
        target = hidden.detach()[torch.arange(len(flat)), best]
        return logits, self.critic(torch.cat([around, target, features[:, NEXT_PLACES[0]]], dim=1))

    def forward_actor(self, flat: torch.Tensor) -> torch.Tensor:
        return self(flat)[0]

    def forward_critic(self, flat: torch.Tensor) -> torch.Tensor:
        return self(flat)[1]


class PlacesPolicy(MaskableActorCriticPolicy):
    """Its observation is `place_features`, and `width` is that of the actor."""

    def __init__(self, *arguments: Any, width: int, **keywords: Any) -> None:
        self._width, keywords["ortho_init"] = width, False
        super().__init__(*arguments, **keywords)
        self.action_net = nn.Identity()
        self.optimizer = torch.optim.Adam(self.parameters(), eps=1e-5, fused=True)

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = _Networks(self._width)  # type: ignore[assignment]
