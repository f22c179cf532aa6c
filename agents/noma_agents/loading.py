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
"""The folder of the shipped agents: agent.npz, builder.npz, flight.npz and navigate.npz."""


def load(
    path: str | os.PathLike | None = None, *, best_of: int = 1, patience: int | None = None
) -> Callable[..., Any]:
    """A trained agent as a policy: a callable from an instance to an assignment, or in a mission to a move.

    Args:
        path: A folder made by `noma-train`, or its agent file. By default, the shipped agent.
        best_of: How many episodes to play, keeping the best. One is greedy, and the others are sampled.
        patience: For an agent of the editor, the moves that may pass without a new best rate. By default
            2 min(N, M). More takes longer, and finds more.

    Returns:
        The policy.

    Examples:
        >>> import noma_agents
        >>> from noma_gym import baselines, solve
        >>> from noma_gym.scenarios import make_scenario
        >>> instance = make_scenario().draw([0])[0]
        >>> mine, papers = noma_agents.load()(instance), baselines.heuristic(instance)
        >>> solve(instance, mine).sum_rate > solve(instance, papers).sum_rate
        True
    """
    best_of = whole_number("best_of", best_of, 1, MAX_BEST_OF)
    patience = None if patience is None else whole_number("patience", patience, 1)
    if not isinstance(path, str | os.PathLike | None):
        raise TypeError(f"path must be a run folder or an agent file, got {type(path).__name__}")
    file = SHIPPED / AGENT_FILE if path is None else Path(path).expanduser()
    if file.is_dir():
        if not (file / AGENT_FILE).exists():
            raise ValueError(f"{file} holds no {AGENT_FILE}, so it is not a run of noma-train")
        file /= AGENT_FILE
    header, weights = read_archive(file, "agent")
    try:
        return _policy(header.get("kind"), weights, best_of, patience)
    except ValueError as error:
        raise ValueError(f"{file} does not fit: {error}") from None


def _policy(
    kind: object, weights: dict[str, np.ndarray], best_of: int, patience: int | None
) -> Callable[..., Any]:
    if kind not in ("build", "edit", "flight", "navigate"):
        raise ValueError(f"its kind of agent, {kind!r}, is unknown to this noma-gym")
    if kind == "edit":
        return EditAgent(weights, best_of, patience)
    if patience is not None:
        raise ValueError(f"it is a {kind} agent, which takes no patience")
    if kind == "build":
        return Agent(weights, best_of)
    if best_of != 1:
        raise ValueError(f"it is a {kind} agent, which takes no best_of")
    if kind == "navigate":
        return NavigateAgent(weights)
    with needing_extra("the flight agent"):
        from_weights = pkgutil.resolve_name("noma_agents.flight.policy:from_weights")
    return from_weights(weights)
