"""Cuts a sweep into parts. The cuts depend on the config alone, never on the engine or its workers."""

import json
import logging
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noma_gym import __version__
from noma_gym.envs.core.scoring import Scoring
from noma_gym.experiments.as_policy import weights_digest
from noma_gym.experiments.compare import choose_policies, count_episodes, needs_optimum
from noma_gym.experiments.suites import make_scoring
from noma_gym.experiments.sweep.config import SweepConfig
from noma_gym.experiments.sweep.parts import Part
from noma_gym.experiments.sweep.user_code import UserCode, importing, source_digest
from noma_gym.files.options import PATH_OPTIONS
from noma_gym.files.own.digest import digest_of
from noma_gym.files.own.results import FORMAT_VERSION
from noma_gym.files.own.toml import located
from noma_gym.scenarios.keys import dealt_keys, evaluation_keys

MAX_PARTS = 1_000_000
BASELINE = "heuristic"
DEALT = "deals_channel_draws"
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


def plan_sweep(
    config: SweepConfig, folder: Path, deal_draws: bool = True
) -> tuple[dict[str, Any], list[Point]]:
    """The manifest and the points. Every scenario and policy name is tried here, so mistakes show at once.

    Without `deal_draws`, seeds pick from a channel file as in a folder whose manifest lacks `DEALT`.
    """
    names = [*(config.policies or ()), *(point.get("generator") for point in config.points)]
    packages = {name.partition(":")[0].partition(".")[0] for name in map(str, names) if ":" in name}
    with importing(code := UserCode(uuid.uuid4().hex, str(folder), tuple(sorted(packages)))):
        return _planned(config, code, deal_draws)


def _planned(config: SweepConfig, code: UserCode, deal_draws: bool) -> tuple[dict[str, Any], list[Point]]:
    folder = Path(code.folder)
    options = [located(point, folder) for point in config.points]
    files = [Path(str(point[name])) for point in options for name in PATH_OPTIONS if name in point]
    files += [folder / name for name in config.policies or () if name]
    digest = digest_of(path for path in dict.fromkeys(files) if path.exists())
    varied, points, n_parts = config.varied(), [], 0
    weights: dict[str, str] = {}
    for index, point in enumerate(options):
        scoring = make_scoring(point | config.switches)
        policies = choose_policies(config.policies, scoring, config.optimum, folder)
        weights |= {name: x for name, p in policies.items() if (x := weights_digest(p))}
        rows = {name: None if policy is None else name for name, policy in policies.items()}
        optimum = [None] if needs_optimum(scoring, policies, config.optimum) else []
        players = list(dict.fromkeys([BASELINE, *rows.values(), *optimum]))
        asked = config.episodes or (None if deal_draws else scoring.game.n_compared)
        episodes = count_episodes(scoring, asked, len(config.seeds))
        first_keys = _first_keys(scoring, config.seeds, episodes, deal_draws)
        size = config.episodes_per_part or max(1, scoring.game.default_episodes // _PARTS_IN_DEFAULT_RUN)
        starts = range(0, episodes, size)
        if (n_parts := n_parts + len(players) * len(config.seeds) * len(starts)) > MAX_PARTS:
            raise ValueError(f"a sweep may have at most {MAX_PARTS:,} parts: raise episodes_per_part")
        source = json.dumps(point | config.switches)
        parts = {}
        for n, player in enumerate(players):
            context = code, source_digest(player, point.get("generator")), __version__
            parts[player] = [
                Part(
                    f"{index}-{n}-{seed}-{at}",
                    source,
                    player,
                    seed,
                    at,
                    min(at + size, episodes),
                    key + at,
                    *context,
                )
                for seed, key in first_keys.items()
                for at in starts
            ]
        values = {name: config.points[index].get(name, scoring.options.get(name)) for name in varied}
        points.append(Point({"scenario": index} | values, episodes, rows, parts))
    settings = {("scenarios" if name == "points" else name): value for name, value in vars(config).items()}
    settings |= settings.pop("switches") | ({"weights": weights} if weights else {})
    if deal_draws and any("channels" in point for point in options):
        settings[DEALT] = True
    stamp = {"format_version": FORMAT_VERSION, "noma_gym_version": __version__, "inputs_digest": digest}
    return stamp | settings | {"varied": varied}, points


def _first_keys(scoring: Scoring, seeds: list[int], episodes: int, deal_draws: bool) -> dict[int, int]:
    """For each seed, the key of its first episode. On a channel file, each goes on where the last ends."""
    if scoring.game.scenario.n_evaluation_draws is not None:
        if deal_draws:
            first = dealt_keys(seeds[0], episodes).item(0)
            return {seed: first + place * episodes for place, seed in enumerate(seeds)}
        if len(seeds) > 1:
            logging.getLogger("noma_gym").warning(
                "In this folder, seeds share draws of the channel file, so its intervals are too narrow. "
                "A sweep into a new folder gives each seed its own."
            )
    return {seed: evaluation_keys(seed, 1).item() for seed in seeds}
