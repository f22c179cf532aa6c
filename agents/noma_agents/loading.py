"""From an agent file or a run folder to a policy."""

import os
import pkgutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from noma_agents.agent import MAX_BEST_OF, Agent
from noma_agents.archive import read_archive
from noma_agents.editor.agent import EditAgent
from noma_agents.extra import needing_extra
from noma_agents.navigate.policy import NavigateAgent
from noma_gym.toolkit import whole_number

AGENT_FILE = "agent.npz"
SHIPPED = Path(__file__).with_name("shipped")


def load(path: str | os.PathLike | None = None, *, best_of: int = 1) -> Callable[..., Any]:
    """A trained agent as a policy: a callable from an instance to an assignment, or in a mission to a move.

    Args:
        path: a folder made by `noma-train`, or its agent file. By default, the shipped agent.
        best_of: how many assignments to build, keeping the best. One is greedy, and the others are sampled.
    """
    best_of = whole_number("best_of", best_of, 1, MAX_BEST_OF)
    if not isinstance(path, str | os.PathLike | None):
        raise TypeError(f"path must be a run folder or an agent file, got {type(path).__name__}")
    file = SHIPPED / AGENT_FILE if path is None else Path(path).expanduser()
    if file.is_dir():
        if not (file / AGENT_FILE).exists():
            raise ValueError(f"{file} holds no {AGENT_FILE}, so it is not a run of noma-train")
        file /= AGENT_FILE
    header, weights = read_archive(file, "agent")
    try:
        return _policy(header.get("kind"), weights, best_of)
    except ValueError as error:
        raise ValueError(f"{file} does not fit: {error}") from None


def _policy(kind: object, weights: dict[str, np.ndarray], best_of: int) -> Callable[..., Any]:
    if kind == "build":
        return Agent(weights, best_of)
    if kind == "edit":
        return EditAgent(weights, best_of)
    if kind not in ("flight", "navigate"):
        raise ValueError(f"its kind of agent, {kind!r}, is unknown to this noma-gym")
    if best_of != 1:
        raise ValueError(f"it is a {kind} agent, which takes no best_of")
    if kind == "navigate":
        return NavigateAgent(weights)
    with needing_extra("the flight agent"):
        from_weights = pkgutil.resolve_name("noma_agents.flight.policy:from_weights")
    return from_weights(weights)
