"""Keeps the module paths of earlier releases importable. Each gives the module that holds its code today."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# By the old path. `noma_agents` ships with this package and always imports it, so its paths stand here too.
_NEW_PATHS = {
    "noma_agents.build_task": "noma_agents.builder.trainer",
    "noma_agents.editor.task": "noma_agents.editor.trainer",
    "noma_agents.editor.worlds": "noma_agents.editor.scenarios",
    "noma_agents.flight.learning": "noma_agents.flight.experience",
    "noma_agents.flight.policy": "noma_agents.flight.agent",
    "noma_agents.flight.task": "noma_agents.flight.trainer",
    "noma_agents.navigate.policy": "noma_agents.navigate.agent",
    "noma_agents.navigate.task": "noma_agents.navigate.trainer",
    "noma_agents.network": "noma_agents.builder.network",
    "noma_agents.rollouts": "noma_agents.builder.experience",
    "noma_agents.task": "noma_agents.trainer",
    "noma_gym.baselines.annealing.policy": "noma_gym.baselines.annealing.annealing",
    "noma_gym.baselines.flight.holding": "noma_gym.baselines.flight",
    "noma_gym.baselines.optimum.finding": "noma_gym.baselines.optimum.optimal",
    "noma_gym.baselines.optimum.search": "noma_gym.baselines.optimum.subset_search",
    "noma_gym.baselines.scoring": "noma_gym.baselines.searching",
    "noma_gym.beamforming.exact": "noma_gym.beamforming.solve",
    "noma_gym.beamforming.gains": "noma_gym.beamforming.group_gains",
    "noma_gym.beamforming.resuming": "noma_gym.beamforming.multicast",
    "noma_gym.beamforming.solving": "noma_gym.beamforming.solve",
    "noma_gym.envs.builder.board": "noma_gym.envs.builder.moves",
    "noma_gym.envs.builder.completions": "noma_gym.envs.builder.look_ahead",
    "noma_gym.envs.builder.env": "noma_gym.envs.builder.game",
    "noma_gym.envs.builder.features": "noma_gym.envs.builder.observation",
    "noma_gym.envs.builder.rules": "noma_gym.envs.builder.moves",
    "noma_gym.envs.builder.state": "noma_gym.envs.builder.moves",
    "noma_gym.envs.editor.board": "noma_gym.envs.editor.moves",
    "noma_gym.envs.editor.leaky": "noma_gym.envs.editor.projections",
    "noma_gym.envs.features": "noma_gym.envs.core.features",
    "noma_gym.envs.flight.cell_processes": "noma_gym.scenarios.flight.cell_processes",
    "noma_gym.envs.flight.config": "noma_gym.scenarios.flight.config",
    "noma_gym.envs.flight.draws": "noma_gym.scenarios.flight.draws",
    "noma_gym.envs.flight.following": "noma_gym.scenarios.flight.following",
    "noma_gym.envs.flight.handover": "noma_gym.scenarios.flight.handover",
    "noma_gym.envs.flight.processes": "noma_gym.scenarios.flight.processes",
    "noma_gym.envs.flight.slots": "noma_gym.scenarios.flight.slots",
    "noma_gym.envs.flight.tracks": "noma_gym.scenarios.flight.tracks",
    "noma_gym.envs.flight_features": "noma_gym.envs.flight.observation",
    "noma_gym.envs.game": "noma_gym.envs.core.game",
    "noma_gym.envs.labelling": "noma_gym.envs.core.game",
    "noma_gym.envs.navigate.airspace": "noma_gym.scenarios.navigate.airspace",
    "noma_gym.envs.navigate.config": "noma_gym.scenarios.navigate.config",
    "noma_gym.envs.navigate.draws": "noma_gym.scenarios.navigate.draws",
    "noma_gym.envs.navigate.energy": "noma_gym.scenarios.navigate.energy",
    "noma_gym.envs.navigate.lattice": "noma_gym.scenarios.navigate.lattice",
    "noma_gym.envs.navigate.mission": "noma_gym.scenarios.navigate.mission",
    "noma_gym.envs.navigate.observation": "noma_gym.scenarios.navigate.view",
    "noma_gym.envs.navigate.rate_map": "noma_gym.baselines.navigate.rate_map",
    "noma_gym.envs.navigate.situation": "noma_gym.scenarios.navigate.situation",
    "noma_gym.envs.observer": "noma_gym.envs.core.observer",
    "noma_gym.envs.references": "noma_gym.envs.one_shot.rewards",
    "noma_gym.envs.shell": "noma_gym.envs.core.shell",
    "noma_gym.envs.single": "noma_gym.envs.core.single",
    "noma_gym.envs.vector": "noma_gym.envs.core.vector",
    "noma_gym.experiments.cells": "noma_gym.experiments.report",
    "noma_gym.experiments.comparing": "noma_gym.experiments.compare",
    "noma_gym.experiments.comparison": "noma_gym.experiments.compare",
    "noma_gym.experiments.flight": "noma_gym.envs.flight.scoring",
    "noma_gym.experiments.one_shot": "noma_gym.envs.one_shot.scoring",
    "noma_gym.experiments.paper_data": "noma_gym.experiments.paper",
    "noma_gym.experiments.plan": "noma_gym.experiments.compare",
    "noma_gym.experiments.playing": "noma_gym.experiments.runs",
    "noma_gym.experiments.records": "noma_gym.experiments.report",
    "noma_gym.experiments.rounding": "noma_gym.envs.core.suites",
    "noma_gym.experiments.summary": "noma_gym.experiments.statistics",
    "noma_gym.experiments.sweep.cluster": "noma_gym.experiments.sweep.workers",
    "noma_gym.experiments.sweep.local": "noma_gym.experiments.sweep.workers",
    "noma_gym.experiments.sweep.results": "noma_gym.experiments.sweep.folder",
    "noma_gym.experiments.sweep.store": "noma_gym.experiments.sweep.folder",
    "noma_gym.experiments.tables": "noma_gym.files.own.results",
    "noma_gym.experiments.task": "noma_gym.envs.core.scoring",
    "noma_gym.experiments.tasks": "noma_gym.experiments.suites",
    "noma_gym.files.atomic": "noma_gym.files.own.atomic",
    "noma_gym.files.axes": "noma_gym.files.channels.axes",
    "noma_gym.files.cells": "noma_gym.files.tables.cells",
    "noma_gym.files.coordinates": "noma_gym.files.tables.coordinates",
    "noma_gym.files.delimited": "noma_gym.files.tables.table_formats",
    "noma_gym.files.digest": "noma_gym.files.own.digest",
    "noma_gym.files.documents": "noma_gym.files.tables.documents",
    "noma_gym.files.geojson": "noma_gym.files.tables.geojson",
    "noma_gym.files.hdf5": "noma_gym.files.arrays.hdf5",
    "noma_gym.files.headers": "noma_gym.files.tables.headers",
    "noma_gym.files.matlab": "noma_gym.files.arrays.matlab",
    "noma_gym.files.numbers": "noma_gym.files.tables.numbers",
    "noma_gym.files.pairs": "noma_gym.files.tables.numbers",
    "noma_gym.files.plan": "noma_gym.files.routes.plan",
    "noma_gym.files.points": "noma_gym.files.tables.points",
    "noma_gym.files.stored": "noma_gym.files.own.stored",
    "noma_gym.files.table": "noma_gym.files.tables.table",
    "noma_gym.files.tables.angles": "noma_gym.files.tables.coordinates",
    "noma_gym.files.tables.archive": "noma_gym.files.tables.documents",
    "noma_gym.files.tables.delimited": "noma_gym.files.tables.table_formats",
    "noma_gym.files.tables.pairs": "noma_gym.files.tables.numbers",
    "noma_gym.files.tables.typed": "noma_gym.files.tables.numbers",
    "noma_gym.files.tables.workbook": "noma_gym.files.tables.table_formats",
    "noma_gym.files.text": "noma_gym.files.tables.text",
    "noma_gym.files.times": "noma_gym.files.routes.times",
    "noma_gym.files.toml": "noma_gym.files.own.toml",
    "noma_gym.files.typed": "noma_gym.files.tables.numbers",
    "noma_gym.files.variables": "noma_gym.files.arrays.variables",
    "noma_gym.files.workbook": "noma_gym.files.tables.table_formats",
    "noma_gym.scenarios.flight.data": "noma_gym.scenarios.flight.slots",
    "noma_gym.scenarios.flight.loading": "noma_gym.scenarios.flight.tracks",
    "noma_gym.scenarios.flight.rewards": "noma_gym.scenarios.flight.slots",
    "noma_gym.scenarios.flight.scenario": "noma_gym.scenarios.flight.draws",
    "noma_gym.scenarios.options": "noma_gym._options",
    "noma_gym.scenarios.surroundings": "noma_gym.scenarios.network",
    "noma_gym.user_loss": "noma_gym.beamforming.outcome",
}


class _Finder:
    """Both a finder and a loader, in the sense of `importlib`."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_PATHS else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_NEW_PATHS[module.__name__])


sys.meta_path.insert(0, _Finder())
