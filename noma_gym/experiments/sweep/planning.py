"""Cuts a sweep into parts. The cuts depend on the config alone, never on where they are played."""

import json
import logging
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noma_gym import __version__
from noma_gym._options import PATH_OPTIONS
from noma_gym.baselines.by_name import Policy
from noma_gym.envs.core.scoring import Scoring
from noma_gym.experiments.as_policy import weights_digest
from noma_gym.experiments.compare import choose_policies, count_episodes, needs_optimum
from noma_gym.experiments.metrics import checked_metrics
from noma_gym.experiments.suites import make_scoring
from noma_gym.experiments.sweep.config import SweepConfig
from noma_gym.experiments.sweep.parts import Part
from noma_gym.experiments.sweep.user_code import UserCode, importing, source_digest
from noma_gym.experiments.training_scenario import ScenarioCheck
from noma_gym.files.own.digest import digest_of
from noma_gym.files.own.results import FORMAT_VERSION
from noma_gym.files.own.toml import located
from noma_gym.scenarios.keys import dealt_keys, evaluation_keys

MAX_SWEEP_PARTS = 1_000_000  # each is a file
HEURISTIC = "heuristic"  # always played, since every row is paired with it
DEALS_DRAWS = "deals_channel_draws"  # in a manifest: no two seeds share a draw of a channel file
_FUNCTION_OPTIONS = "generator", "propagation", "beamformer", "reward"  # each may name a user's code
_PARTS_IN_DEFAULT_RUN = 4  # the task's usual count of episodes is cut into this many


@dataclass(frozen=True)
class GridPoint:
    """One scenario of the grid.

    Attributes:
        columns: Its number, and its value of each option that the sweep varies.
        episodes: For each seed.
        reported: For each row of the results, its key in `parts`.
        parts: For each policy to play, and None for the optimum, its parts by seed and then by episode.
    """

    columns: dict[str, Any]
    episodes: int
    reported: dict[str, str | None]
    parts: dict[str | None, list[Part]]


def plan_sweep(
    config: SweepConfig, folder: Path, deal_draws: bool = True
) -> tuple[dict[str, Any], list[GridPoint]]:
    """The manifest and the points. Every scenario and policy name is tried here, so mistakes show at once.

    Args:
        config: What the sweep's file asks for.
        folder: Where that file is, and so where its paths and modules are looked for.
        deal_draws: False picks from a channel file as in a sweep whose manifest lacks `DEALS_DRAWS`.
    """
    code = UserCode(run_id=uuid.uuid4().hex, folder=str(folder), packages=_user_packages(config))
    with importing(code):
        scenarios = [located(point, folder) for point in config.points]
        inputs_digest = _inputs_digest(scenarios, config.policy_specs(), folder)
        checked_metrics(config.metrics)
        planner = _Planner(config, code, deal_draws)
        points = [planner.plan_point(index, options) for index, options in enumerate(scenarios)]
    planner.scenario_check.give_notes()

    manifest: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "noma_gym_version": __version__,
        "inputs_digest": inputs_digest,
        "scenarios": config.points,
        "policies": config.policy_specs() or None,
        "seeds": config.seeds,
        "episodes": config.episodes,
        "episodes_per_part": config.episodes_per_part,
        "optimum": config.optimum,
        **config.switches,
    }
    if config.metrics:
        manifest["metrics"] = config.metrics
    if planner.weights_digests:
        manifest["weights"] = planner.weights_digests
    if deal_draws and any("channels" in options for options in scenarios):
        manifest[DEALS_DRAWS] = True
    manifest["varied"] = planner.varied
    return manifest, points


def _user_packages(config: SweepConfig) -> tuple[str, ...]:
    """The top-level package of each policy and function that is given as "module:callable"."""
    functions = [name for point in config.points for name in _functions_of(config, point)]
    modules = [name.partition(":")[0] for name in [*config.policy_specs(), *functions] if ":" in name]
    return tuple(sorted({module.partition(".")[0] for module in modules}))


def _functions_of(config: SweepConfig, options: dict[str, Any]) -> list[str]:
    """Whatever may name a user's function that every policy of one scenario depends on."""
    return [str(options.get(name)) for name in _FUNCTION_OPTIONS] + config.metric_functions()


def _inputs_digest(scenarios: list[dict[str, Any]], policy_names: list[str], folder: Path) -> str:
    """Of the files that the scenarios read, and of the policies that are paths of trained runs."""
    paths = [Path(str(options[name])) for options in scenarios for name in PATH_OPTIONS if name in options]
    paths += [folder / name for name in policy_names if name]
    return digest_of(path for path in dict.fromkeys(paths) if path.exists())


class _Planner:
    """Plans the points of one sweep in turn.

    Attributes:
        varied: The options in which the points differ.
        weights_digests: By name, of each policy so far that is a model with torch weights.
        scenario_check: How the points so far differ from the scenarios that the policies were trained on.
    """

    def __init__(self, config: SweepConfig, code: UserCode, deal_draws: bool) -> None:
        self._config = config
        self._code = code
        self._deal_draws = deal_draws
        self._n_parts = 0
        self.varied = config.varied()
        self.weights_digests: dict[str, str] = {}
        self.scenario_check = ScenarioCheck()

    def plan_point(self, index: int, options: dict[str, Any]) -> GridPoint:
        """`options` are those of the config's point number `index`, with their paths made absolute."""
        config = self._config
        options = options | config.switches
        scoring = make_scoring(options)
        policies = choose_policies(config.policies, scoring, config.optimum, Path(self._code.folder))
        self._note_weights(policies)
        self.scenario_check.add(policies, scoring)

        reported = {
            name: None if policy is None else config.spec_of(name) for name, policy in policies.items()
        }
        to_play = [HEURISTIC, *reported.values()]
        if needs_optimum(scoring, policies, config.optimum):
            to_play.append(None)
        episodes = self._count_episodes(scoring)
        parts = self._cut_into_parts(index, options, scoring, list(dict.fromkeys(to_play)), episodes)

        as_written = config.points[index]
        varied_values = {name: as_written.get(name, scoring.options.get(name)) for name in self.varied}
        columns = {"scenario": index} | varied_values
        return GridPoint(columns=columns, episodes=episodes, reported=reported, parts=parts)

    def _note_weights(self, policies: dict[str, Policy | None]) -> None:
        for name, policy in policies.items():
            if digest := weights_digest(policy):
                self.weights_digests[self._config.spec_of(name)] = digest

    def _count_episodes(self, scoring: Scoring) -> int:
        asked = self._config.episodes
        if asked is None and not self._deal_draws:  # the task's default, however few draws a file has
            asked = scoring.game.n_compared
        return count_episodes(scoring, asked, len(self._config.seeds))

    def _cut_into_parts(
        self, index: int, options: dict[str, Any], scoring: Scoring, to_play: list[str | None], episodes: int
    ) -> dict[str | None, list[Part]]:
        """`GridPoint.parts`, for the point number `index`."""
        first_keys = _first_keys(scoring, self._config.seeds, episodes, self._deal_draws)
        default_size = max(1, scoring.game.default_episodes // _PARTS_IN_DEFAULT_RUN)
        part_size = self._config.episodes_per_part or default_size
        starts = range(0, episodes, part_size)
        self._n_parts += len(to_play) * len(first_keys) * len(starts)
        if self._n_parts > MAX_SWEEP_PARTS:
            raise ValueError(f"a sweep may have at most {MAX_SWEEP_PARTS:,} parts: raise episodes_per_part")

        options_json = json.dumps(
            options | ({"metrics": self._config.metrics} if self._config.metrics else {})
        )
        parts = {}
        for policy_index, policy in enumerate(to_play):
            digest = source_digest(policy, *_functions_of(self._config, options))
            parts[policy] = [
                Part(
                    name=f"{index}-{policy_index}-{seed}-{start}",
                    options_json=options_json,
                    policy=policy,
                    seed=seed,
                    start=start,
                    stop=min(start + part_size, episodes),
                    first_key=first_key + start,
                    code=self._code,
                    source_digest=digest,
                    noma_gym_version=__version__,
                )
                for seed, first_key in first_keys.items()
                for start in starts
            ]
        return parts


def _first_keys(scoring: Scoring, seeds: list[int], episodes: int, deal_draws: bool) -> dict[int, int]:
    """For each seed, the key of its first episode. On a channel file, each goes on where the last ends."""
    has_channel_file = scoring.game.scenario.n_evaluation_draws is not None
    if has_channel_file and deal_draws:
        first = dealt_keys(seeds[0], episodes).item(0)
        return {seed: first + place * episodes for place, seed in enumerate(seeds)}
    if has_channel_file and len(seeds) > 1:
        logging.getLogger("noma_gym").warning(
            "In this folder, seeds share draws of the channel file, so its intervals are too narrow. "
            "A sweep into a new folder gives each seed its own."
        )
    return {seed: evaluation_keys(seed, 1).item() for seed in seeds}
