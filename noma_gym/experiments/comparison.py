"""The results of policies on the same episodes."""

import io
import os
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

from rich.console import Console

from noma_gym.experiments.playing import Run
from noma_gym.experiments.records import episode_rows
from noma_gym.experiments.report import print_report
from noma_gym.experiments.summary import summarise
from noma_gym.experiments.tables import FORMAT_VERSION, write_csv


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns. Printing it shows the table.

    Attributes:
        setting: the task, suite, seed, episode count and scenario options.
        runs: for each policy, its outcomes; `runs[name].rates` is (episodes,).
        heuristic, optimum, bounds: the references. The optimum is None if it was not looked for.
        failures: for each policy that failed, why.
    """

    setting: dict[str, Any]
    runs: dict[str, Run]
    heuristic: Run
    optimum: Run | None
    bounds: dict[str, Run] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def summary(self) -> dict[str, Any]:
        """Means and intervals, as `noma-gym compare --json` prints them."""
        figures = summarise(self.runs, self.heuristic, self.optimum, self.bounds)
        stamp = {"format_version": FORMAT_VERSION, "noma_gym_version": version("noma-gym")}
        return stamp | figures | {"failures": self.failures} | self.setting

    def rows(self) -> list[dict[str, Any]]:
        """One record for each policy and episode; `pandas.DataFrame` takes the list."""
        source = {"format_version": FORMAT_VERSION} | {name: self.setting[name] for name in ("suite", "seed")}
        return [source | row for row in episode_rows(self.runs, self.heuristic, self.optimum)]

    def write_csv(self, path: str | os.PathLike) -> None:
        write_csv(path, self.rows())

    def __repr__(self) -> str:
        text = io.StringIO()
        print_report(self.summary(), Console(file=text, width=80, force_jupyter=False, color_system=None))
        return text.getvalue()
