"""From a user's request to the results of policies on the same episodes."""

import io
import logging
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console

from noma_gym import __version__
from noma_gym._console import for_console
from noma_gym._validation import whole_number
from noma_gym.baselines import heuristic
from noma_gym.envs.core.scoring import Policy, Scoring
from noma_gym.envs.core.suites import MAX_EPISODES
from noma_gym.experiments.policies import find_policy, plain_name, refuse_model
from noma_gym.experiments.report import episode_rows, print_report
from noma_gym.experiments.runs import PolicyError, Progress, Run, run_policy, run_reference
from noma_gym.experiments.statistics import summarise
from noma_gym.experiments.suites import SWITCHES, find_suite, make_scoring, suite_scoring
from noma_gym.files.own.results import FORMAT_VERSION, write_csv
from noma_gym.scenarios.keys import dealt_keys, evaluation_keys

Policies = Iterable[str | os.PathLike | Policy] | Mapping[str, str | os.PathLike | Policy]
_log = logging.getLogger("noma_gym")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns. Printing it shows the table.

    Attributes:
        setting: The task, suite, seed, number of episodes and scenario options.
        runs: Each policy's outcomes, by its name. `runs[name].rates` is (episodes,) in bit/s/Hz.
        heuristic: The outcomes of the paper's heuristic, which is always played as a reference.
        optimum: The best possible outcomes, or None if they were not looked for.
        bounds: The task's other references, by name.
        failures: For each policy that failed, why.
    """

    setting: dict[str, Any]
    runs: dict[str, Run]
    heuristic: Run
    optimum: Run | None
    bounds: dict[str, Run] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def summary(self) -> dict[str, Any]:
        """Work out the means and their 95% confidence intervals, as `noma-gym compare --json` prints them.

        Returns:
            A dict of plain values. Under "policies", each name has figures such as "mean_rate" in bit/s/Hz.
                The half-width of a figure's interval has its name with `_ci95` at the end.
        """
        figures = summarise(self.runs, self.heuristic, self.optimum, self.bounds)
        stamp = {"format_version": FORMAT_VERSION, "noma_gym_version": __version__}
        return stamp | figures | {"failures": self.failures} | self.setting

    def rows(self) -> list[dict[str, Any]]:
        """List the result of every policy in every episode.

        Returns:
            Records that `pandas.DataFrame` takes, with keys such as "policy", "episode" and "rate".
        """
        source = {"format_version": FORMAT_VERSION} | {name: self.setting[name] for name in ("suite", "seed")}
        return [source | row for row in episode_rows(self.runs, self.heuristic, self.optimum)]

    def write_csv(self, path: str | os.PathLike) -> None:
        """Write `rows()` to a CSV file.

        Args:
            path: The file, which is replaced if it exists.
        """
        write_csv(path, self.rows())

    def __repr__(self) -> str:
        text = io.StringIO()
        print_report(self.summary(), Console(file=text, width=80, force_jupyter=False, color_system=None))
        return for_console(text.getvalue())


def compare(
    policies: Policies | None = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    suite: str | None = None,
    flight: bool = False,
    optimum: bool = True,
    **options: Any,
) -> Comparison:
    """Play policies on the same episodes, none of which training ever draws.

    Args:
        policies: A list of built-in names, "module:callable", paths of trained runs, or callables from an
            `Instance` to labels. A dict gives each row its name. By default they are the task's baselines. A
            trained model must go through `as_policy` first.
        episodes: How many to play. The default is 200 draws, 10 flights or missions, or the whole suite.
        seed: Chooses the episodes.
        suite: A fixed test set such as "paper-33dbm-v1", in place of `seed` and `options`.
        flight: Play flights in place of single draws. Any option that only flights have implies it.
        optimum: Find each episode's optimum, which the share of the optimum and the regret need.
        **options: The fields of `ScenarioConfig` and of the task's config, as for `gym.make`.
            `navigate=True`, or any option that only missions have, plays missions.

    Returns:
        The outcomes. Print them for a table, or use their `summary()`, `rows()` or `write_csv(path)`.

    Examples:
        >>> from noma_gym.experiments import compare
        >>> def one_stream(instance):
        ...     return [1] * instance.n_gbs
        >>> result = compare({"mine": one_stream, "paper": "heuristic"}, episodes=5, power_dbm=23)
        >>> result.runs["mine"].rates.shape
        (5,)
        >>> result.summary()["policies"]["mine"]["share_of_optimum"] <= 1
        True
    """
    return plan_comparison(
        policies, episodes, seed, suite, optimum, options | {"flight": bool(flight)}
    ).play()


def plan_comparison(
    policies: Policies | None,
    episodes: int | None,
    seed: int,
    suite: str | None,
    optimum: bool,
    options: Mapping[str, Any],
) -> "Plan":
    """Everything that can be refused is refused here, before any episode is played."""
    if episodes is not None:
        episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    if suite is None:
        scoring = make_scoring(options)
        keys = seed_keys(scoring, seed, count_episodes(scoring, episodes))
    else:
        fixed = find_suite(suite)
        scoring, keys, suite = suite_scoring(fixed), fixed.keys(episodes), fixed.name
        extra = [name for name, x in options.items() if name not in SWITCHES or (x and name != scoring.name)]
        if extra := extra + ["seed"] * (seed != 0):
            raise ValueError(f"a suite fixes its scenario and draws, so leave out {', '.join(extra)}")
        if len(keys) < fixed.episodes:
            _log.warning(f"These are {len(keys)} of the suite's {fixed.episodes} episodes: not its score.")
    chosen = choose_policies(policies, scoring, optimum)
    power_w = scoring.draw(int(keys[0])).instance(0).power  # a file or generator may set its own
    setting = {
        "task": scoring.name,
        "rate_meaning": scoring.rate_meaning,
        "shown_figures": dict(scoring.shown_figures),
        "suite": suite,
        "seed": None if suite else int(seed),
        "episodes": len(keys),
        "power_dbm": round(10 * math.log10(power_w) + 30, 3) if power_w else None,
        "scenario": {name: repr(x) if callable(x) else x for name, x in scoring.options.items()},
    }
    return Plan(scoring, keys, chosen, needs_optimum(scoring, chosen, optimum), setting)


def count_episodes(scoring: Scoring, episodes: int | None, n_seeds: int = 1) -> int:
    """The count to play for each seed."""
    stored = scoring.game.scenario.n_evaluation_draws
    count = scoring.game.n_compared if episodes is None else episodes
    if episodes is None and stored is not None:
        count = min(count, max(1, stored // n_seeds))
    if stored is not None and count * n_seeds > stored:
        _log.warning(
            f"{count * n_seeds} episodes repeat the {stored} test draws of the channel file, "
            "so the intervals are too narrow for channels outside it."
        )
    return count


def seed_keys(scoring: Scoring, seed: int, count: int) -> np.ndarray:
    """(count,) the keys that a seed stands for. Those of a channel file are dealt out, and so not shared."""
    return (
        evaluation_keys(seed, count)
        if scoring.game.scenario.n_evaluation_draws is None
        else dealt_keys(seed, count)
    )


def choose_policies(
    policies: Policies | None, scoring: Scoring, optimum: bool, folder: Path | None = None
) -> dict[str, Policy | None]:
    """Each row's name and policy. None stands for the task's optimum."""
    if policies is None:
        shown = optimum and scoring.optimum_refusal is None
        policies = [*scoring.default_policies, *[scoring.optimum_name] * shown]
    elif isinstance(policies, str | os.PathLike) or callable(policies) or not isinstance(policies, Iterable):
        policies = [policies]
    named = list(policies.items()) if isinstance(policies, Mapping) else [(_label(p), p) for p in policies]
    if not named:
        raise ValueError("policies must name at least one policy")
    if len({(name, _label(p) if isinstance(p, str) else id(p)) for name, p in named}) > len(dict(named)):
        raise ValueError("two policies have the same name: pass a dict that gives each its own")
    return {str(name): _policy(policy, scoring, folder) for name, policy in named}


def needs_optimum(scoring: Scoring, policies: Mapping[str, Policy | None], optimum: bool) -> bool:
    if optimum and scoring.optimum_refusal:
        _log.warning(f"No share or regret, because {scoring.optimum_refusal}.")
    return None in policies.values() or (optimum and scoring.optimum_refusal is None)


def _label(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    return getattr(policy, "__name__", type(policy).__name__)


def _policy(policy: Any, scoring: Scoring, folder: Path | None) -> Policy | None:
    refuse_model(_label(policy), policy)
    if callable(policy):
        return policy
    if not isinstance(policy, str | os.PathLike):
        raise TypeError(f"policies must be names, paths or callables, got {type(policy).__name__}")
    if plain_name(os.fspath(policy)) != scoring.optimum_name:
        return find_policy(os.fspath(policy), scoring, folder)
    if scoring.optimum_refusal:
        raise ValueError(scoring.optimum_refusal)
    return None


@dataclass(frozen=True, eq=False)
class Plan:
    """`policies` holds None under the name that shows the task's optimum."""

    scoring: Scoring
    keys: np.ndarray
    policies: dict[str, Policy | None]
    with_optimum: bool
    setting: dict[str, Any]

    def play(self, progress: Progress | None = None, keep_going: bool = False) -> Comparison:
        """With `keep_going`, a policy that fails is recorded and the others are still played."""
        scoring, runs, failures = self.scoring, {}, {}

        def keys(label: str) -> Iterator[int]:
            for done, key in enumerate(self.keys.tolist()):
                if progress is not None:
                    progress(label, done, len(self.keys))
                yield key

        baseline = run_policy(scoring, "heuristic", heuristic, keys("heuristic"))
        for name, policy in self.policies.items():
            try:
                if policy is not None:
                    runs[name] = (
                        baseline if policy is heuristic else run_policy(scoring, name, policy, keys(name))
                    )
            except PolicyError as error:
                if not keep_going:
                    raise
                failures[name] = str(error)
        if len(failures) == len(self.policies):
            return Comparison(self.setting, {}, baseline, None, {}, failures)
        optimum: Run | None = None
        if self.with_optimum:
            optimum = run_reference(scoring, scoring.optimum, keys(scoring.optimum_name))
            runs |= {name: optimum for name, policy in self.policies.items() if policy is None}
        bounds = {name: run_reference(scoring, bound, keys(name)) for name, bound in scoring.bounds.items()}
        ordered = {name: runs[name] for name in self.policies if name in runs}
        return Comparison(self.setting, ordered, baseline, optimum, bounds, failures)
