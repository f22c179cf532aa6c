"""The trained agent that a run starts from, which `init` names."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from noma_agents.archive import read_archive
from noma_agents.kinds import DEFAULT_KIND, KINDS, SHIPPED_FILES, AgentKind
from noma_agents.loading import SHIPPED, agent_file
from noma_agents.recipe import Recipe, checked_recipe, defaults_of
from noma_gym.toolkit import digest_of, suggestion

_log = logging.getLogger("noma_gym")


@dataclass(frozen=True, kw_only=True)
class Start:
    """An agent file, read as the start of a run.

    Attributes:
        name: What `init` calls it.
        kind: Its kind of agent.
        recipe: The options that made it.
        weights: The network's arrays by name.
        record: What the new run's files say of it, so that they still tell its story once it is gone.
    """

    name: str
    kind: AgentKind
    recipe: Recipe
    weights: dict[str, np.ndarray]
    record: dict[str, Any]

    def check_fit(self, given: Recipe) -> None:
        """Raise if the options that are `given` ask for another network than this one."""
        if given.kind not in (DEFAULT_KIND, self.kind):
            raise ValueError(
                f"{self.name} was trained on {self.kind.trains_on}, so it cannot start a run on "
                f"{given.kind.trains_on}: give --init {given.kind.shipped_name}, or a run of that kind"
            )
        if given.training.get("width", self.width) != self.width:
            raise ValueError(
                f"{self.name} has a network of width {self.width}, not {given.training['width']}: "
                "leave out --width, or train from random weights"
            )

    @property
    def width(self) -> int:
        """That of its network."""
        return (defaults_of("training") | self.kind.defaults | self.recipe.training)["width"]

    def note_dropped_options(self, recipe: Recipe) -> None:
        """A user may expect a run to keep the scenario of an earlier one. It has only its own `recipe`."""
        if self.name in SHIPPED_FILES:
            return
        defaults = defaults_of("scenario")
        if self.kind.env_config is not None:
            defaults |= defaults_of(self.kind.name)
        dropped = [
            f"{name}={value!r}"
            for name, value in self.recipe.env_options.items()
            if name not in recipe.env_options and value != defaults[name]
        ]
        if dropped:
            _log.warning(
                f"{self.name} was trained with {', '.join(dropped)}. A new run takes only its weights, so "
                "give those options again if you want them."
            )


def read_start(name: str) -> Start:
    """From a shipped agent's name, or the path of a run folder or an agent file."""
    file = _start_file(name)
    header, weights = read_archive(file, "agent")
    kind_name = header.get("kind")
    if not isinstance(kind_name, str) or kind_name not in KINDS:
        raise ValueError(f"{file} holds a kind of agent, {kind_name!r}, that is unknown to this noma-gym")
    if not isinstance(header.get("recipe"), dict):
        raise ValueError(f"{file} is not a usable agent file: its header has no recipe")
    copied = ("package_version", "update", "recipe", "start", "extensions")
    record = {"name": name, "digest": digest_of([file])}
    return Start(
        name=name,
        kind=KINDS[kind_name],
        recipe=checked_recipe(header["recipe"], file),
        weights=weights,
        record=record | {key: header[key] for key in copied if key in header},
    )


def _start_file(name: str) -> Path:
    if name in SHIPPED_FILES:
        if Path(name).exists():
            _log.warning(f"--init {name} means the shipped agent. For the one in this folder, write ./{name}")
        return SHIPPED / SHIPPED_FILES[name]
    if not Path(name).exists():
        raise ValueError(
            "--init must be a run folder, an agent file or a shipped agent's name, but there is no "
            f"{name}{suggestion(Path(name).name, SHIPPED_FILES)}"
        )
    return agent_file(name)
