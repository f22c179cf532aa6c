"""Cuts a sweep into parts. The cuts depend on the config alone, never on where they are played."""

import hashlib
import json
import logging
import uuid
from dataclasses import dataclass, fields
from functools import cache, partial
from pathlib import Path
from typing import Any

from noma_gym import __version__
from noma_gym._options import PATH_OPTIONS
from noma_gym.baselines.by_name import BASELINES, Policy, plain_name
from noma_gym.envs.core.scoring import Scoring
from noma_gym.envs.registry import option_configs
from noma_gym.experiments.as_policy import weights_digest
from noma_gym.experiments.compare import choose_policies, count_episodes, needs_optimum
from noma_gym.experiments.metrics import checked_metrics
from noma_gym.experiments.suites import make_scoring
from noma_gym.experiments.sweep.config import SweepConfig
from noma_gym.experiments.sweep.parts import FOLDER_VERSION, Origin, Part, Series
from noma_gym.experiments.sweep.user_code import UserCode, importing, imports_digest, source_digest
from noma_gym.experiments.training_scenario import ScenarioCheck
from noma_gym.files.own.digest import digest_of
from noma_gym.files.own.toml import located
from noma_gym.scenarios.keys import dealt_keys, evaluation_keys

MAX_SWEEP_PARTS = 1_000_000  # each is a file
HEURISTIC = "heuristic"  # always played, since every row is paired with it
DEALS_DRAWS = "deals_channel_draws"  # in a manifest: no two seeds share a draw of a channel file
_FUNCTION_OPTIONS = "generator", "propagation", "beamformer", "reward"  # each may name a user's code
_DEFAULTS = {declared.name: declared.default for config in option_configs() for declared in fields(config)}
_DIGEST_LENGTH = 16
_PARTS_IN_DEFAULT_RUN = 4  # the task's usual count of episodes is cut into this many


@dataclass(frozen=True)
class GridPoint:
    """One scenario of the grid.

    Attributes:
        columns: Its number, and its value of each option that the sweep varies.
        task: The name of its task.
        options: As they are played: with absolute paths, and with the switches of the tasks.
        digest: Of the task and the options, however they are written.
        episodes: For each seed.
        reported: For each row of the results, its key in `series`.
        series: For each policy to play, and None for the optimum.
    """

    columns: dict[str, Any]
    task: str
    options: dict[str, Any]
    digest: str
    episodes: int
    reported: dict[str, str | None]
    series: dict[str | None, Series]

    def name_of(self, policy: str | None) -> str:
        """What a message calls a key of `series`."""
        if policy is None:
            return "the optimum"
        return next((name for name, played in self.reported.items() if played == policy), policy)


@dataclass(frozen=True)
class Plan:
    """A checked sweep: what its folder records of it, and its scenarios."""

    manifest: dict[str, Any]
    points: list[GridPoint]


def plan_sweep(config: SweepConfig, folder: Path, deal_draws: bool = True) -> Plan:
    """Every scenario and policy name is tried here, so mistakes show at once.

    Args:
        config: What the sweep's file asks for.
        folder: Where that file is, and so where its paths and modules are looked for.
        deal_draws: False picks from a channel file as in a sweep whose manifest lacks `DEALS_DRAWS`.
    """
    code = UserCode(run_id=uuid.uuid4().hex, folder=str(folder), packages=_user_packages(config))
    with importing(code):
        scenarios = [located(point, folder) for point in config.points]
        checked_metrics(config.metrics)
        planner = _Planner(config, code, deal_draws)
        points = [planner.plan_point(index, options) for index, options in enumerate(scenarios)]
    planner.scenario_check.give_notes()

    manifest: dict[str, Any] = {
        "format_version": FOLDER_VERSION,
        "noma_gym_version": __version__,
        "inputs": planner.input_digests,
        "scenarios": config.points,
        "scenario_digests": [point.digest for point in points],
        "policies": config.policies,
        "played": list(dict.fromkeys(spec for point in points for spec in point.series if spec)),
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
    return Plan(manifest, points)


def deals_draws(manifest: dict[str, Any]) -> bool:
    """False for a sweep that release 0.1.0 began on a channel file. It goes on with the draws that it has."""
    return DEALS_DRAWS in manifest or not any("channels" in options for options in manifest["scenarios"])


def _user_packages(config: SweepConfig) -> tuple[str, ...]:
    """The top-level package of each policy and function that is given as "module:callable"."""
    functions = [name for point in config.points for name in _functions_of(config, point)]
    modules = [name.partition(":")[0] for name in [*config.policy_specs(), *functions] if ":" in name]
    return tuple(sorted({module.partition(".")[0] for module in modules}))


def _functions_of(config: SweepConfig, options: dict[str, Any]) -> list[str]:
    """Whatever may name a user's function that every policy of one scenario depends on."""
    return [str(options.get(name)) for name in _FUNCTION_OPTIONS] + config.metric_functions()


def input_files(config: SweepConfig, folder: Path) -> dict[str, Path]:
    """By their names as written, the files that the scenarios read, and the paths among the policies."""
    paths = {
        str(point[name]): Path(str(located(point, folder)[name]))
        for point in config.points
        for name in PATH_OPTIONS
        if name in point
    }
    paths |= {spec: folder / spec for spec in config.policy_specs() if spec}
    return {name: path for name, path in paths.items() if path.exists()}


def _scenario_digest(as_written: dict[str, Any], scoring: Scoring) -> str:
    """An option at its default counts as left out, so a new axis of the grid finds the old scenarios."""
    telling_axes = ("n_gbs", "n_antennas") if "channels" in as_written else ()  # even at their defaults
    options = {
        name: int(value) if isinstance(value, float) and value.is_integer() else value
        for name, value in sorted(as_written.items())
        if value != _DEFAULTS[name] or name in telling_axes
    }
    return _json_digest([scoring.name, options])


def _json_digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:_DIGEST_LENGTH]


class _Planner:
    """Plans the points of one sweep in turn.

    Attributes:
        varied: The options in which the points differ.
        input_digests: Of each of `input_files`.
        weights_digests: Of each policy so far that is a model with torch weights.
        scenario_check: How the points so far differ from the scenarios that the policies were trained on.
    """

    def __init__(self, config: SweepConfig, code: UserCode, deal_draws: bool) -> None:
        self._config = config
        self._code = code
        self._deal_draws = deal_draws
        self._n_parts = 0
        self.varied = config.varied()
        home = Path(code.folder)
        self._source_digest = cache(source_digest)  # many scenarios share their modules
        self._imports_digest = cache(partial(imports_digest, home))
        self.input_digests = {name: digest_of([path]) for name, path in input_files(config, home).items()}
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
        digest = _scenario_digest(as_written, scoring)
        series = {
            policy: Series(
                digest=self._series_digest(digest, as_written, policy, scoring),
                origin=self._origin(options, policy),
                parts=parts[policy],
            )
            for policy in parts
        }
        varied_values = {name: as_written.get(name, scoring.options.get(name)) for name in self.varied}
        columns = {"scenario": index} | varied_values
        return GridPoint(
            columns=columns,
            task=scoring.name,
            options=options,
            digest=digest,
            episodes=episodes,
            reported=reported,
            series=series,
        )

    def _series_digest(
        self, scenario_digest: str, as_written: dict[str, Any], policy: str | None, scoring: Scoring
    ) -> str:
        """`Series.digest`. Stored parts are found by it, so what goes into it is part of the format."""
        if policy and plain_name(policy) in {**BASELINES, **scoring.policies}:
            policy = plain_name(policy)
        files = [as_written.get(name) for name in PATH_OPTIONS] + [policy]
        contents = [self.input_digests[name] for name in files if name in self.input_digests]
        weights = self.weights_digests.get(policy or "")
        return _json_digest([scenario_digest, policy, contents, weights, self._config.metrics])

    def _origin(self, options: dict[str, Any], policy: str | None) -> Origin:
        functions = policy, *_functions_of(self._config, options)
        return Origin(
            format_version=FOLDER_VERSION,
            noma_gym_version=__version__,
            source_digest=self._source_digest(*functions),
            imports_digest=self._imports_digest(*functions),
        )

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
        """The parts of each of `to_play`, for the point number `index`."""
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
            digest = self._origin(options, policy).source_digest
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
