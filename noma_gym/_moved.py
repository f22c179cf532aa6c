"""Keeps the module paths of earlier releases importable. Each gives the module that holds its code today."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# The old package, the new one, and the modules that went from one to the other under the same name.
_MOVED = [
    ("envs", "envs.core", "features game observer shell single vector"),
    ("files", "files.arrays", "hdf5 matlab variables"),
    ("files", "files.channels", "axes"),
    ("files", "files.own", "atomic digest stored toml"),
    ("files", "files.routes", "plan times"),
    ("files", "files.tables", "cells coordinates delimited documents geojson headers numbers pairs points"),
    ("files", "files.tables", "table text typed workbook"),
    (
        "envs.flight",
        "scenarios.flight",
        "cell_processes config draws following handover processes slots tracks",
    ),
    ("envs.navigate", "scenarios.navigate", "airspace config draws energy lattice mission situation"),
    ("envs.navigate", "baselines.navigate", "rate_map"),
]
# Each module, and those whose code it has taken over.
_SUCCESSORS = {
    "baselines.annealing.annealing": "baselines.annealing.policy",
    "baselines.flight": "baselines.flight.holding",
    "baselines.optimum.optimal": "baselines.optimum.finding",
    "baselines.optimum.subset_search": "baselines.optimum.search",
    "baselines.searching": "baselines.scoring",
    "beamforming.group_gains": "beamforming.gains",
    "beamforming.solve": "beamforming.exact beamforming.solving",
    "envs.builder.board": "envs.builder.rules envs.builder.state",
    "envs.builder.game": "envs.builder.env",
    "envs.builder.look_ahead": "envs.builder.completions",
    "envs.builder.observation": "envs.builder.features",
    "envs.core.game": "envs.labelling",
    "envs.core.scoring": "experiments.task",
    "envs.core.suites": "experiments.rounding",
    "envs.flight.observation": "envs.flight_features",
    "envs.flight.scoring": "experiments.flight",
    "envs.one_shot.rewards": "envs.references",
    "envs.one_shot.scoring": "experiments.one_shot",
    "experiments.compare": "experiments.comparing experiments.comparison experiments.plan",
    "experiments.report": "experiments.cells experiments.records",
    "experiments.runs": "experiments.playing",
    "experiments.statistics": "experiments.summary",
    "experiments.suites": "experiments.tasks",
    "files.own.results": "experiments.tables",
    "beamforming.outcome": "user_loss",
    "scenarios.flight.draws": "scenarios.flight.scenario",
    "scenarios.flight.slots": "scenarios.flight.data scenarios.flight.rewards",
    "scenarios.flight.tracks": "scenarios.flight.loading",
    "scenarios.navigate.view": "envs.navigate.observation",
    "scenarios.network": "scenarios.surroundings",
}
_HOMES = {f"{old}.{name}": f"{new}.{name}" for old, new, names in _MOVED for name in names.split()}
_HOMES |= {old: new for new, olds in _SUCCESSORS.items() for old in olds.split()}


class _Finder:
    """Both a finder and a loader, in the sense of `importlib`."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        moved = name.startswith("noma_gym.") and name.removeprefix("noma_gym.") in _HOMES
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = _HOMES[module.__name__.removeprefix("noma_gym.")]
        sys.modules[module.__name__] = importlib.import_module(f"noma_gym.{home}")


sys.meta_path.insert(0, _Finder())
