"""From an agent file or a run folder to a policy."""

import os
import pkgutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from noma_agents.archive import read_archive
from noma_agents.builder.agent import MAX_BEST_OF
from noma_agents.extra import needing_extra
from noma_agents.kinds import KINDS, AgentKind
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
        The policy. Unless it is a shipped one, its `training_options` are the keywords of `compare` for the
            scenario of its training, and a comparison on another gets a note.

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
    if patience is not None:
        patience = whole_number("patience", patience, 1)
    file = agent_file(path)
    header, weights = read_archive(file, "agent")
    options = {}  # only those that were given, since not every kind takes them
    if patience is not None:
        options["patience"] = patience
    if best_of != 1:
        options["best_of"] = best_of
    try:
        agent: Any = _make_agent(header.get("kind"), weights, options)
    except ValueError as error:
        raise ValueError(f"{file} does not fit: {error}") from None
    is_shipped = file.resolve().parent == SHIPPED.resolve()  # those are meant for any scenario
    if not is_shipped and isinstance(header.get("recipe"), dict):
        with suppress(AttributeError):  # a kind's policy need not take attributes
            agent.training_options = _training_options(KINDS[header["kind"]], header["recipe"])
    return agent


def _training_options(kind: AgentKind, recipe: dict[str, Any]) -> dict[str, Any]:
    """From the tables of a header's recipe. Their names are not checked, since the weights serve anyway."""
    options: dict[str, Any] = {}
    tables = [recipe.get("scenario")]
    if kind.env_config is not None:
        options[kind.name] = True
        tables.append(recipe.get(kind.name))
    for table in tables:
        if isinstance(table, dict):
            options |= table
    return options


def agent_file(path: str | os.PathLike | None) -> Path:
    """The file that `path` means: itself, that of a run folder, or the shipped agent's for None."""
    if path is None:
        return SHIPPED / AGENT_FILE
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a run folder or an agent file, got {type(path).__name__}")
    given = Path(path).expanduser()
    if not given.is_dir():
        return given
    if not (given / AGENT_FILE).exists():
        raise ValueError(f"{given} holds no {AGENT_FILE}, so it is not a run of noma-train")
    return given / AGENT_FILE


def _make_agent(
    kind_name: object, weights: dict[str, np.ndarray], options: dict[str, int]
) -> Callable[..., Any]:
    if not isinstance(kind_name, str) or kind_name not in KINDS:
        raise ValueError(f"its kind of agent, {kind_name!r}, is unknown to this noma-gym")
    kind = KINDS[kind_name]
    for name in options:
        if name not in kind.load_options:
            raise ValueError(f"it is a {kind.name} agent, which takes no {name}")
    with needing_extra(f"the {kind.name} agent"):
        make = pkgutil.resolve_name(kind.agent)
    return make(weights, **options)
