"""Reads and checks a sweep's TOML file."""

import itertools
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

from noma_gym._validation import suggestion, true_or_false, whole_number
from noma_gym.envs.core.suites import MAX_EPISODES
from noma_gym.envs.registry import option_configs
from noma_gym.experiments.suites import SWITCHES
from noma_gym.files.own.results import FORMAT_VERSION
from noma_gym.files.own.toml import read_toml
from noma_gym.scenarios.keys import MAX_SEED

MAX_POINTS = 10_000
_KEYS = ("format_version", "policies", "seeds", "episodes", "episodes_per_part", "optimum", *SWITCHES)
_OPTIONS = [declared.name for config in option_configs() for declared in fields(config)]


@dataclass(frozen=True)
class SweepConfig:
    """None leaves a value to the task. `points` holds the options of each scenario, as they were written."""

    points: list[dict[str, Any]]
    policies: list[str] | None
    seeds: list[int]
    episodes: int | None
    episodes_per_part: int | None
    optimum: bool
    switches: dict[str, bool]

    def varied(self) -> list[str]:
        """The options in which the points differ."""
        names = dict.fromkeys(name for point in self.points for name in point)
        return [name for name in names if len({repr(point.get(name)) for point in self.points}) > 1]


def read_config(path: str | os.PathLike) -> SweepConfig:
    table = read_toml(path)
    try:
        return _checked(table)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _checked(table: dict[str, Any]) -> SweepConfig:
    _refuse_unknown(table, [*_KEYS, "scenario", "grid"], "", (_OPTIONS, "under [scenario] or [grid]"))
    if table.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise ValueError(f"format_version must be {FORMAT_VERSION}, got {table['format_version']!r}")
    policies = _distinct("policies", table["policies"]) if "policies" in table else None
    if policies and not all(isinstance(name, str) for name in policies):
        raise ValueError(f"policies must be a list of names, got {policies!r}")
    seeds = [whole_number("seeds", seed, 0, MAX_SEED) for seed in _distinct("seeds", table.get("seeds", [0]))]
    episodes, per_part = (
        whole_number(name, table[name], 1, MAX_EPISODES) if name in table else None
        for name in ("episodes", "episodes_per_part")
    )
    optimum = true_or_false("optimum", table.get("optimum", True))
    switches = {name: true_or_false(name, table.get(name, False)) for name in SWITCHES}
    points = _points(table.get("scenario", {}), table.get("grid", {}))
    return SweepConfig(points, policies, seeds, episodes, per_part, optimum, switches)


def _points(scenarios: Any, grid: Any) -> list[dict[str, Any]]:
    scenarios = _distinct("scenario", scenarios if isinstance(scenarios, list) else [scenarios])
    for name, table in [("grid", grid), *(("scenario", scenario) for scenario in scenarios)]:
        if not isinstance(table, dict):
            raise ValueError(f"{name} must be a table, opened by [{name}]")
        _refuse_unknown(table, _OPTIONS, f" in [{name}]", (_KEYS, "above the first table"))
    for name, value in (item for scenario in scenarios for item in scenario.items()):
        if name in grid:
            raise ValueError(f"{name!r} is in both [scenario] and [grid]")
        if isinstance(value, list):
            raise ValueError(f"{name!r} is a list, so it belongs under [grid]")
    axes = [_distinct(f"[grid] {name!r}", values) for name, values in grid.items()]
    if (count := len(scenarios) * math.prod(map(len, axes))) > MAX_POINTS:
        raise ValueError(f"a sweep may have at most {MAX_POINTS:,} scenarios, but this one has {count:,}")
    return [
        scenario | dict(zip(grid, values, strict=True))
        for scenario in scenarios
        for values in itertools.product(*axes)
    ]


def _refuse_unknown(
    names: Iterable[str], valid: list[str], where: str, elsewhere: tuple[Iterable[str], str]
) -> None:
    for name in names:
        if name in valid:
            continue
        if name in elsewhere[0]:
            raise ValueError(f"key {name!r}{where} belongs {elsewhere[1]}")
        raise ValueError(f"unknown key {name!r}{where}{suggestion(name, valid)}")


def _distinct(name: str, values: Any) -> list[Any]:
    if not isinstance(values, list) or not values:
        raise ValueError(f"{name} must be a list of one or more values, got {values!r}")
    if len({value if isinstance(value, int | float) else repr(value) for value in values}) < len(values):
        raise ValueError(f"{name} lists a value twice")
    return values
