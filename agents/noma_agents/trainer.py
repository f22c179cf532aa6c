"""What `noma-train` needs from a kind of agent. The run folder, checkpoints and resuming are shared."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    import torch

# The solver's settings wherever an agent needs many rates: real beams, with no proof.
QUICK_SOLVER: dict[str, Any] = {"tolerance": 1e-2, "max_nodes": 0}

# After each round: the rounds done, their total, and the curves' new row if there is one.
Report = Callable[[int, int, dict[str, float] | None], object]


class Trainer(Protocol):
    """Trains one kind of agent, a round at a time.

    It is made from the environment's options as a dict, a `TrainConfig`, and its kind's `method_config` if
    there is one. All that it carries from round to round is in `network` and `optimizer`, so a run resumes
    exactly.
    """

    network: "torch.nn.Module"
    optimizer: "torch.optim.Optimizer"

    def update(self, rng: np.random.Generator, progress: float) -> dict[str, float]:
        """Play and learn for one round, with `progress` from 0 to 1. Returns figures for the curves."""

    def validate(self) -> dict[str, float]:
        """At least "rate" and "heuristic_rate", on the validation keys."""


def numpy_weights(network: "torch.nn.Module") -> dict[str, np.ndarray]:
    """Its weights by name. They are views, which change as it learns."""
    return {name: weight.numpy() for name, weight in network.state_dict().items()}
