"""What `noma-train` needs from a kind of agent. The run folder, checkpoints and resuming are shared."""

import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

from noma_agents.config import TrainConfig

if TYPE_CHECKING:
    import torch

_TASKS = {
    "build": "noma_agents.build_task:BuildTask",
    "edit": "noma_agents.editor.task:EditTraining",
    "flight": "noma_agents.flight.task:FlightTraining",
    "navigate": "noma_agents.navigate.task:NavigateTraining",
}

QUICK: dict[str, Any] = {"tolerance": 1e-2, "max_nodes": 0}  # real beams, with no proof

# After each round: the rounds done, their total, and the curves' new row if there is one.
Report = Callable[[int, int, dict[str, float] | None], object]


class Task(Protocol):
    """All that it carries from round to round is in `network` and `optimizer`, so a run resumes exactly."""

    defaults: ClassVar[dict[str, Any]]  # its own, for fields of TrainConfig
    unused: ClassVar[tuple[str, ...]]  # the fields of `TrainConfig` that it does not read
    network: "torch.nn.Module"
    optimizer: "torch.optim.Optimizer"

    def __init__(self, options: dict[str, Any], config: TrainConfig) -> None: ...

    def update(self, rng: np.random.Generator, progress: float) -> dict[str, float]:
        """Play and learn for one round, with `progress` from 0 to 1. Returns figures for the curves."""

    def validate(self) -> dict[str, float]:
        """At least "rate" and "heuristic_rate", on the validation keys."""


def refuse_unused(config: TrainConfig, unused: tuple[str, ...], episodes: str) -> None:
    """Raise if any of the fields `unused` differs from its default. `episodes` is such as "flights"."""
    if idle := [name for name in unused if getattr(config, name) != getattr(TrainConfig, name)]:
        raise ValueError(f"training on {episodes} has no use for {', '.join(idle)}: leave that out")


def find_task(kind: str) -> type[Task]:
    return pkgutil.resolve_name(_TASKS[kind])
