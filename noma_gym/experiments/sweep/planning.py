"""Cuts a sweep into parts. The cuts depend on the config alone, never on the engine or its workers."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noma_gym import __version__
from noma_gym.experiments.as_policy import weights_digest
from noma_gym.experiments.compare import choose_policies, count_episodes, needs_optimum
from noma_gym.experiments.sweep.config import SweepConfig
from noma_gym.experiments.sweep.parts import Part, scoring_in
from noma_gym.files.options import PATH_OPTIONS
from noma_gym.files.own.digest import digest_of
from noma_gym.files.own.results import FORMAT_VERSION
from noma_gym.files.own.toml import located

MAX_PARTS = 1_000_000
BASELINE = "heuristic"
_PARTS_IN_DEFAULT_RUN = 4


@dataclass(frozen=True)
class Point:
    """One scenario of the grid.

    Attributes:
        columns: its number, and its value of each option that the sweep varies.
        rows: for each policy to report, its key in `parts`.
        parts: for each policy to play, and None for the optimum, its parts by seed and then by episode.
    """

    columns: dict[str, Any]
    episodes: int
    rows: dict[str, str | None]
    parts: dict[str | None, list[Part]]


def plan_sweep(config: SweepConfig, folder: Path) -> tuple[dict[str, Any], list[Point]]:
    """The manifest and the points. Every scenario and policy name is tried here, so mistakes show at once."""
    options = [located(point, folder) for point in config.points]
    files = [Path(str(point[name])) for point in options for name in PATH_OPTIONS if name in point]
    files += [folder / name for name in config.policies or () if name]
    digest = digest_of(path for path in dict.fromkeys(files) if path.exists())
    varied, points, n_parts = config.varied(), [], 0
    weights: dict[str, str] = {}
    for index, point in enumerate(options):
        scoring = scoring_in(str(folder), point | config.switches)
        policies = choose_policies(config.policies, scoring, config.optimum, folder)
        weights |= {name: x for name, p in policies.items() if (x := weights_digest(p))}
        rows = {name: None if policy is None else name for name, policy in policies.items()}
        optimum = [None] if needs_optimum(scoring, policies, config.optimum) else []
        players = list(dict.fromkeys([BASELINE, *rows.values(), *optimum]))
        episodes = count_episodes(scoring, config.episodes, len(config.seeds))
        size = config.episodes_per_part or max(1, scoring.game.default_episodes // _PARTS_IN_DEFAULT_RUN)
        starts = range(0, episodes, size)
        if (n_parts := n_parts + len(players) * len(config.seeds) * len(starts)) > MAX_PARTS:
            raise ValueError(f"a sweep may have at most {MAX_PARTS:,} parts: raise episodes_per_part")
        source, context = json.dumps(point | config.switches), (str(folder), digest, __version__)
        parts = {
            player: [
                Part(f"{index}-{n}-{seed}-{at}", source, player, seed, at, min(at + size, episodes), *context)
                for seed in config.seeds
                for at in starts
            ]
            for n, player in enumerate(players)
        }
        values = {name: config.points[index].get(name, scoring.options.get(name)) for name in varied}
        points.append(Point({"scenario": index} | values, episodes, rows, parts))
    settings = {("scenarios" if name == "points" else name): value for name, value in vars(config).items()}
    settings |= settings.pop("switches") | ({"weights": weights} if weights else {})
    stamp = {"format_version": FORMAT_VERSION, "noma_gym_version": __version__, "inputs_digest": digest}
    return stamp | settings | {"varied": varied}, points
