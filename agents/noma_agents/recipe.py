"""What a training run is made from: the options that were given, and the TOML file that can hold them."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from noma_agents.config import TrainConfig
from noma_agents.kinds import DEFAULT_KIND, KIND_CONFIGS, KINDS, SHIPPED_FILES, AgentKind
from noma_gym.scenarios import ScenarioConfig
from noma_gym.toolkit import PATH_OPTIONS, digest_of, located, read_toml, suggestion

# The dataclass that declares the keys of each table.
_TABLE_CONFIGS: dict[str, type] = {"scenario": ScenarioConfig, **KIND_CONFIGS, "training": TrainConfig}
# Format version 1 has these tables in every stored recipe, and any other after them.
_ALWAYS_STORED = ("scenario", "flight", "training")


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The options that were given, by name.

    Attributes:
        scenario: Fields of `ScenarioConfig`.
        training: Fields of `TrainConfig`.
        kind: The kind of agent.
        own: Fields of that kind's own config. Their table has the kind's name.
    """

    scenario: dict[str, Any] = field(default_factory=dict)
    training: dict[str, Any] = field(default_factory=dict)
    kind: AgentKind = DEFAULT_KIND
    own: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any]) -> "Recipe":
        """A kind's table chooses that kind even if it is empty, but not if it is None."""
        asked = [KINDS[name] for name in KIND_CONFIGS if tables.get(name) is not None]
        if len(asked) > 1:
            choices = " or ".join(f"on {kind.trains_on}" for kind in asked)
            raise ValueError(f"a run is {choices}, so give the options of only one")
        kind = asked[0] if asked else DEFAULT_KIND
        return cls(
            scenario=tables.get("scenario", {}),
            training=tables.get("training", {}),
            kind=kind,
            own=tables.get(kind.name, {}),
        )

    def tables(self) -> dict[str, dict[str, Any]]:
        """The inverse of `from_tables`."""
        tables = {"scenario": self.scenario, "training": self.training}
        if self.kind is not DEFAULT_KIND:
            tables[self.kind.name] = self.own
        return {name: tables[name] for name in _ALWAYS_STORED if name in tables} | tables

    def as_stored(self) -> dict[str, Any]:
        """The tables as a file's header holds them, with None for a missing one that the format demands."""
        return {"flight": None} | self.tables()

    @property
    def env_options(self) -> dict[str, Any]:
        """The keyword arguments of the environment that it trains on."""
        if self.kind.env_config is None:
            return dict(self.scenario)
        return self.scenario | self.own

    def inputs_digest(self) -> str:
        """A digest of the files that it names."""
        options = self.env_options
        return digest_of(Path(options[name]) for name in PATH_OPTIONS if options.get(name))

    def overridden(self, other: "Recipe") -> "Recipe":
        """With the options of both, and the value of `other` where both have one."""
        tables = self.tables()
        for name, table in other.tables().items():
            tables[name] = tables.get(name, {}) | table
        return Recipe.from_tables(tables)

    def anchored(self, folder: Path) -> "Recipe":
        """With its files' paths made absolute from `folder`, so that a run resumes from anywhere."""
        tables = {name: located(table, folder) for name, table in self.tables().items()}
        init = self.training.get("init")
        if init and isinstance(init, str) and init not in SHIPPED_FILES:
            tables["training"]["init"] = str((folder / os.path.expanduser(init)).resolve())
        return Recipe.from_tables(tables)


def learning_defaults(kind: AgentKind, fine_tuning: bool) -> dict[str, Any]:
    """What `kind` puts in place of the defaults of `TrainConfig` and of its `method_config`."""
    return kind.defaults | kind.fine_tuning if fine_tuning else dict(kind.defaults)


def defaults_of(table: str) -> dict[str, Any]:
    """Every key that the table of that name may hold, with its default."""
    return {declared.name: declared.default for declared in fields(_TABLE_CONFIGS[table])}


def read_recipe(path: Path) -> Recipe:
    """The tables [scenario], [training] and the kind's, of a TOML file. Paths count from its folder."""
    return read_toml(path, lambda tables: checked_recipe(tables, path)).anchored(path.parent)


def checked_recipe(tables: Mapping[str, Any], source: Path) -> Recipe:
    """A recipe from the `tables` of the file `source`. Their names are checked, but not their values."""
    _refuse_unknown(tables, _TABLE_CONFIGS, f"{source} has an unknown table")
    for name, table in tables.items():
        if table is None and name in KIND_CONFIGS:
            continue
        if not isinstance(table, dict):
            raise ValueError(f"{source}: {name} must be a table, written [{name}]")
        _refuse_unknown(table, defaults_of(name), f"{source}: [{name}] has an unknown key")
    return Recipe.from_tables(tables)


def _refuse_unknown(names: Iterable[str], known: Iterable[str], complaint: str) -> None:
    for name in names:
        if name not in known:
            homes = [table for table in _TABLE_CONFIGS if name in defaults_of(table)]
            advice = f"; it belongs under [{homes[0]}]" if homes else suggestion(name, known)
            raise ValueError(f"{complaint} {name!r}{advice}")
