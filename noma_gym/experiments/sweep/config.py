"""Reads and checks a sweep's TOML file."""

import itertools
import math
import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from noma_gym._validation import suggestion, true_or_false, whole_number
from noma_gym.envs.core.suites import MAX_EPISODES
from noma_gym.envs.registry import option_configs
from noma_gym.experiments.metrics import split_title
from noma_gym.experiments.policies import named_policies
from noma_gym.experiments.suites import SWITCHES
from noma_gym.files.own.results import FORMAT_VERSION
from noma_gym.files.own.toml import read_toml
from noma_gym.scenarios.keys import MAX_SEED

MAX_GRID_POINTS = 10_000
# What may stand above the file's first table, and what may stand in [scenario] and [grid].
_SWEEP_KEYS = [
    "format_version",
    "policies",
    "metrics",
    "seeds",
    "episodes",
    "episodes_per_part",
    "optimum",
    *SWITCHES,
]
_SCENARIO_KEYS = [declared.name for config in option_configs() for declared in fields(config)]


@dataclass(frozen=True)
class SweepConfig:
    """What a sweep's file asks for. None leaves a value to the task.

    Attributes:
        points: The options of each scenario of the grid, as they were written.
        policies: Each as `compare --policy` takes it, in a list or by the name that results show.
        seeds: Each gives every scenario and policy its own series of episodes.
        episodes: For each seed.
        episodes_per_part: How many are played and stored as one.
        optimum: Whether to find each episode's optimum.
        switches: For each task, whether it was asked for by name.
        metrics: The user's own figures as "module:name", in a list or by name.
    """

    points: list[dict[str, Any]]
    policies: list[str] | dict[str, str] | None
    seeds: list[int]
    episodes: int | None
    episodes_per_part: int | None
    optimum: bool
    switches: dict[str, bool]
    metrics: list[str] | dict[str, str] | None = None

    def policy_specs(self) -> list[str]:
        """What each policy is, whatever results call it: a built-in name, a path or "module:name"."""
        return list(self.policies.values() if isinstance(self.policies, dict) else self.policies or [])

    def spec_of(self, name: str) -> str:
        """What the policy is that results call `name`."""
        return self.policies[name] if isinstance(self.policies, dict) else name

    def metric_functions(self) -> list[str]:
        """The "module:name" of each metric."""
        if isinstance(self.metrics, dict):
            return list(self.metrics.values())
        return [function for _, function in map(split_title, self.metrics or [])]

    def varied(self) -> list[str]:
        """The options in which the points differ."""
        names = dict.fromkeys(name for point in self.points for name in point)
        return [name for name in names if len({repr(point.get(name)) for point in self.points}) > 1]


def read_config(path: str | os.PathLike) -> SweepConfig:
    """Raises ValueError, with the file's name, for any mistake that shows without making a scenario."""

    def checked(table: dict[str, Any]) -> SweepConfig:
        try:
            return _checked_config(table, Path(path).parent)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None

    return read_toml(path, checked)


def _checked_config(table: dict[str, Any], folder: Path) -> SweepConfig:
    _check_top_level_keys(table)
    if table.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise ValueError(f"format_version must be {FORMAT_VERSION}, got {table['format_version']!r}")
    seeds = _distinct_list("seeds", table.get("seeds", [0]))
    return SweepConfig(
        policies=_checked_policies(table.get("policies"), folder),
        seeds=[whole_number("seeds", seed, 0, MAX_SEED) for seed in seeds],
        episodes=_optional_count(table, "episodes"),
        episodes_per_part=_optional_count(table, "episodes_per_part"),
        optimum=true_or_false("optimum", table.get("optimum", True)),
        switches={name: true_or_false(name, table.get(name, False)) for name in SWITCHES},
        points=_grid_points(table.get("scenario", {}), table.get("grid", {})),
        metrics=_checked_metrics(table.get("metrics")),
    )


def _checked_policies(policies: Any, folder: Path) -> list[str] | dict[str, str] | None:
    if policies is None:
        return None
    if isinstance(policies, list) and all(isinstance(entry, str) for entry in policies):
        named = named_policies(_distinct_list("policies", policies), folder)
        if list(named.values()) == policies:  # none has a title
            return policies
        policies = named
    if not isinstance(policies, dict) or not policies:
        raise ValueError(f'policies must be a list of names, or a table of name = "policy", got {policies!r}')
    for name, spec in policies.items():
        _check_named_policy(name, spec)
    return policies


def _check_named_policy(name: str, spec: Any) -> None:
    if not name.strip() or not name.replace("\N{NO-BREAK SPACE}", " ").isprintable():
        raise ValueError(f"a name in [policies] must be visible text on one line, got {name!r}")
    if isinstance(spec, str):
        return
    if name in _SWEEP_KEYS:
        raise ValueError(f"key {name!r} in [policies] belongs above the first table")
    advice = "; put a name that has a dot in quotes" if isinstance(spec, dict) else ""
    raise ValueError(f'{name!r} in [policies] must be one policy, such as "greedy", got {spec!r}{advice}')


def _checked_metrics(metrics: Any) -> list[str] | dict[str, str] | None:
    if metrics is None:
        return None
    functions = list(metrics.values()) if isinstance(metrics, dict) else metrics
    if not isinstance(functions, list) or not all(isinstance(name, str) for name in functions):
        raise ValueError(f"metrics must be a list or a table of 'module:name', got {metrics!r}")
    return metrics or None


def _optional_count(table: dict[str, Any], name: str) -> int | None:
    return whole_number(name, table[name], 1, MAX_EPISODES) if name in table else None


def _grid_points(scenarios: Any, grid: Any) -> list[dict[str, Any]]:
    """Each [scenario], of which there may be one or a list, with each combination of the [grid]'s values."""
    scenarios = _distinct_list("scenario", scenarios if isinstance(scenarios, list) else [scenarios])
    _check_option_table("grid", grid)
    for scenario in scenarios:
        _check_option_table("scenario", scenario)
    for scenario in scenarios:
        for name, value in scenario.items():
            if name in grid:
                raise ValueError(f"{name!r} is in both [scenario] and [grid]")
            if isinstance(value, list):
                raise ValueError(f"{name!r} is a list, so it belongs under [grid]")
    axes = [_distinct_list(f"[grid] {name!r}", values) for name, values in grid.items()]
    count = len(scenarios) * math.prod(map(len, axes))
    if count > MAX_GRID_POINTS:
        raise ValueError(
            f"a sweep may have at most {MAX_GRID_POINTS:,} scenarios, but this one has {count:,}"
        )
    return [
        scenario | dict(zip(grid, values, strict=True))
        for scenario in scenarios
        for values in itertools.product(*axes)
    ]


def _check_top_level_keys(table: dict[str, Any]) -> None:
    valid = [*_SWEEP_KEYS, "scenario", "grid"]
    for name in table:
        if name in valid:
            continue
        if name in _SCENARIO_KEYS:
            raise ValueError(f"key {name!r} belongs under [scenario] or [grid]")
        raise ValueError(f"unknown key {name!r}{suggestion(name, valid)}")


def _check_option_table(title: str, table: Any) -> None:
    if not isinstance(table, dict):
        raise ValueError(f"{title} must be a table, opened by [{title}]")
    for name in table:
        if name in _SCENARIO_KEYS:
            continue
        if name in _SWEEP_KEYS:
            raise ValueError(f"key {name!r} in [{title}] belongs above the first table")
        raise ValueError(f"unknown key {name!r} in [{title}]{suggestion(name, _SCENARIO_KEYS)}")


def _distinct_list(name: str, values: Any) -> list[Any]:
    if not isinstance(values, list) or not values:
        raise ValueError(f"{name} must be a list of one or more values, got {values!r}")
    # Numbers are told apart by value, so that 13 is 13.0, and the rest by their text, as tables have no hash.
    distinct = {value if isinstance(value, int | float) else repr(value) for value in values}
    if len(distinct) < len(values):
        raise ValueError(f"{name} lists a value twice")
    return values
