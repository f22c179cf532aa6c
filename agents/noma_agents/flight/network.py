"""Scores an assignment by what it is worth after this slot. The weights depend on neither N, M nor J."""

import torch
from torch import nn

from noma_agents.flight.candidates import N_PLAN_FEATURES, N_ROLE_FEATURES


class FlightValue(nn.Module):
    """Pools GBSs within their streams and then overall, so their order and stream numbers do not matter."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.encode = nn.Sequential(nn.Linear(N_ROLE_FEATURES, width), nn.SiLU())
        self.mix = nn.Sequential(nn.Linear(2 * width, width), nn.SiLU())
        last = nn.Linear(2 * width, 1, bias=False)
        nn.init.zeros_(last.weight)  # untrained, it sees no future and maximises the slot's reward
        self.head = nn.Sequential(
            nn.Linear(width + N_PLAN_FEATURES, 2 * width),
            nn.SiLU(),
            nn.Linear(2 * width, 2 * width),
            nn.SiLU(),
            last,
        )

    def forward(self, labels: torch.Tensor, roles: torch.Tensor, plans: torch.Tensor) -> torch.Tensor:
        """(...) values from `labels` (..., N), `roles` (..., N, features) and `plans` (..., features)."""
        hidden = self.encode(roles)
        same_label = (labels[..., :, None] == labels[..., None, :]).to(hidden.dtype)
        group_means = same_label / same_label.sum(dim=-1, keepdim=True) @ hidden
        pooled = self.mix(torch.cat([hidden, group_means], dim=-1)).mean(dim=-2)
        return self.head(torch.cat([pooled, plans], dim=-1)).squeeze(-1)
