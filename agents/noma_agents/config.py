"""What a training run is made from: its options, and the TOML file that can hold them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from noma_agents.archive import MAX_WIDTH
from noma_gym.envs.flight import FlightConfig
from noma_gym.envs.navigate import NavigateConfig
from noma_gym.scenarios import ScenarioConfig
from noma_gym.toolkit import (
    PATH_OPTIONS,
    check_sizes,
    checked,
    digest_of,
    listing_options,
    located,
    option,
    read_toml,
    suggestion,
)


@dataclass(frozen=True, kw_only=True)
class TrainConfig:
    """The defaults are for `NomaUavBuild-v0`. The other tasks replace some of them."""

    seed: int = option(0, "Sets the first weights and every training draw.", 0, 2**32 - 1)
    updates: int = option(300, "Rounds of playing and learning. Each task has its own default.", 1, 10**9)
    width: int = option(32, "Width of the network.", 1, MAX_WIDTH)
    learning_rate: float = option(4e-3, "Adam's step at the start; it decays over the run.", 0, 1)
    draws_per_update: int = option(32, "Draws played in each round.", 1, 2**16)
    epochs: int = option(1, "Passes over each round's experience.", 1, 1000)
    batch_size: int = option(512, "Steps in each gradient step.", 2, 2**20)
    validation_draws: int = option(500, "Fixed draws on which the run is judged.", 1, 10**6)
    validate_every: int = option(20, "Rounds between validations, each with a checkpoint.", 1, 10**9)
    tries_per_draw: int = option(6, "Episodes on each draw, judged against each other.", 2, 1024)
    entropy_weight: float = option(0.1, "PPO's reward for exploring.", 0, 10)
    power_spread_db: float = option(0.0, "Train at powers up to this far from the scenario's.", 0, 100)
    available_draws: int = option(0, "More draws with available GBSs, plain and cooperating.", 0, 2**16)
    other_sizes: str | None = option(None, "More sizes NxM:draws to train on, as in 12x10:16,19x16:4.")

    def __post_init__(self) -> None:
        _check_fields(self)
        self.sizes()

    def sizes(self) -> list[tuple[int, int, int]]:
        """N, M and the draws in each round, for each of `other_sizes`."""
        found = []
        for item in self.other_sizes.split(",") if self.other_sizes else ():
            if not (match := re.fullmatch(r"\s*(\d{1,4})x(\d{1,4}):([1-9]\d{0,3})\s*", item.lower())):
                raise ValueError(f"other_sizes must read like 12x10:16,19x16:4 (NxM:draws), got {item!r}")
            found.append((*check_sizes(int(match[1]), int(match[2])), int(match[3])))
        return found


@listing_options
@dataclass(frozen=True, kw_only=True)
class EditConfig:
    """How the agent for `NomaUavEdit-v0` learns."""

    imitation_share: float = option(0.1, "Share of the rounds that imitate; the rest reinforce.", 0, 1)
    teacher: str = option(
        "search",
        "Imitate branch and bound, or only the best try.",
        choices=("search", "self"),
    )
    varied_draws: int = option(2, "More draws a round, from each of eight random scenarios.", 0, 2**10)

    def __post_init__(self) -> None:
        _check_fields(self)


def _check_fields(config: Any) -> None:
    for declared in fields(config):
        object.__setattr__(config, declared.name, checked(declared, getattr(config, declared.name)))


_TABLES = {
    "scenario": ScenarioConfig,
    "flight": FlightConfig,
    "navigate": NavigateConfig,
    "edit": EditConfig,
    "training": TrainConfig,
}
# The tables that choose a task, and what it trains on.
KINDS = {"flight": "flights", "navigate": "missions", "edit": "the editor"}


@dataclass(frozen=True)
class Recipe:
    """The options that were given. A task's table is None unless the run is on that task."""

    scenario: dict[str, Any] = field(default_factory=dict)
    flight: dict[str, Any] | None = None
    training: dict[str, Any] = field(default_factory=dict)
    navigate: dict[str, Any] | None = None
    edit: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        if len(asked := [f"on {KINDS[kind]}" for kind in KINDS if getattr(self, kind) is not None]) > 1:
            raise ValueError(f"a run is {' or '.join(asked)}, so give the options of only one")

    @property
    def kind(self) -> str:
        return next((kind for kind in KINDS if getattr(self, kind) is not None), "build")

    @property
    def options(self) -> dict[str, Any]:
        """The scenario's and the task's."""
        return self.scenario | (self.flight or self.navigate or {})

    def tables(self) -> dict[str, dict[str, Any]]:
        """Those that are not None, by name."""
        return {name: table for name, table in vars(self).items() if table is not None}

    def inputs_digest(self) -> str:
        return digest_of(Path(self.options[name]) for name in PATH_OPTIONS if self.options.get(name))

    def overridden(self, other: "Recipe") -> "Recipe":
        mine, theirs = self.tables(), other.tables()
        return Recipe(**{name: mine.get(name, {}) | theirs.get(name, {}) for name in mine | theirs})

    def anchored(self, folder: Path) -> "Recipe":
        """With its files' paths made absolute from `folder`, so that a run resumes from anywhere."""
        return Recipe(**{name: located(table, folder) for name, table in self.tables().items()})


def defaults_of(table: str) -> dict[str, Any]:
    return {declared.name: declared.default for declared in fields(_TABLES[table])}


def recipe_from(tables: Mapping[str, Any], source: Path) -> Recipe:
    """A recipe from `tables`, whose names are checked."""
    _refuse_unknown(tables, _TABLES, f"{source} has an unknown table")
    for name, table in tables.items():
        if not isinstance(table, dict) and not (name in KINDS and table is None):
            raise ValueError(f"{source}: {name} must be a table, written [{name}]")
        _refuse_unknown(table or (), defaults_of(name), f"{source}: [{name}] has an unknown key")
    return Recipe(**tables)


def read_recipe(path: Path) -> Recipe:
    """The tables [scenario], [training] and the task's, of a TOML file. Paths count from its folder."""
    return recipe_from(read_toml(path), path).anchored(path.parent)


def _refuse_unknown(names: Iterable[str], known: Iterable[str], complaint: str) -> None:
    for name in names:
        if name not in known:
            homes = [table for table in _TABLES if name in defaults_of(table)]
            advice = f"; it belongs under [{homes[0]}]" if homes else suggestion(name, known)
            raise ValueError(f"{complaint} {name!r}{advice}")
