"""Scores an assignment by what it is worth after this slot. The weights depend on neither N, M nor J."""

import torch
from torch import nn

from noma_agents.flight.candidates import N_GBS_FEATURES, N_PLAN_FEATURES


class FlightValue(nn.Module):
    """Pools GBSs within their streams and then overall, so their order and stream numbers do not matter."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.encode = nn.Sequential(nn.Linear(N_GBS_FEATURES, width), nn.SiLU())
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

    def forward(self, labels: torch.Tensor, gbs: torch.Tensor, plans: torch.Tensor) -> torch.Tensor:
        """(...) values from `labels` (..., N), `gbs` (..., N, F) and `plans` (..., G)."""
        tokens = self.encode(gbs)
        mates = (labels[..., :, None] == labels[..., None, :]).to(tokens.dtype)
        groups = mates / mates.sum(dim=-1, keepdim=True) @ tokens
        pooled = self.mix(torch.cat([tokens, groups], dim=-1)).mean(dim=-2)
        return self.head(torch.cat([pooled, plans], dim=-1)).squeeze(-1)
