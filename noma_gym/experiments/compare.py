"""From a user's request to the results of policies on the same episodes.

`plan_comparison` checks the request and fixes the episodes, and `ComparisonPlan.play` gives the `Comparison`.
"""

import logging
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym import __version__
from noma_gym._kernels.helpers import SCORING_JOBS, team
from noma_gym._user_functions import function_name
from noma_gym._validation import whole_number
from noma_gym.baselines import heuristic
from noma_gym.baselines.by_name import Policy
from noma_gym.envs.core.scoring import Scoring
from noma_gym.envs.core.suites import MAX_EPISODES
from noma_gym.experiments.metrics import checked_metrics
from noma_gym.experiments.policies import find_policy, plain_name, refuse_model
from noma_gym.experiments.presenting import Tables
from noma_gym.experiments.report import advice_on_masks, episode_rows
from noma_gym.experiments.runs import PolicyError, Progress, Run, no_progress, run_policy, run_reference
from noma_gym.experiments.statistics import summarise
from noma_gym.experiments.suites import SWITCHES, find_suite, make_scoring, suite_scoring
from noma_gym.experiments.training_scenario import ScenarioCheck, Spelling, as_keywords
from noma_gym.files.own.results import FORMAT_VERSION, write_csv
from noma_gym.scenarios.keys import dealt_keys, evaluation_keys

Policies = Iterable[str | os.PathLike | Policy] | Mapping[str, str | os.PathLike | Policy]
_log = logging.getLogger("noma_gym")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Tables):
    """What `compare` returns. Printing it shows the table, and so does a notebook.

    Attributes:
        setting: The task, suite, seed, number of episodes and scenario options.
        runs: Each policy's outcomes, by its name. `runs[name].rates` is (episodes,) in bit/s/Hz, and
            `assignments`, `stream_rates` and `metric(name)` give the rest of each episode.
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
        source = {
            "format_version": FORMAT_VERSION,
            "suite": self.setting["suite"],
            "seed": self.setting["seed"],
        }
        return [source | row for row in episode_rows(self.runs, self.heuristic, self.optimum)]

    def write_csv(self, path: str | os.PathLike) -> None:
        """Write `rows()` to a CSV file.

        Args:
            path: The file, which is replaced if it exists.
        """
        write_csv(path, self.rows())


def compare(
    policies: Policies | None = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    suite: str | None = None,
    flight: bool = False,
    optimum: bool = True,
    metrics: Any = None,
    **options: Any,
) -> Comparison:
    """Play policies on the same episodes, none of which training ever draws.

    Args:
        policies: A list of built-in names, "module:callable", paths of trained runs, or callables from an
            `Instance` to labels or to a `Transmission`. A dict gives each row its name. By default they are
            the task's baselines. A trained model must go through `as_policy` first.
        episodes: How many to play. The default is 200 draws, 10 flights or missions, or the whole suite.
        seed: Chooses the episodes.
        suite: A fixed test set such as "paper-33dbm-v1", in place of `seed` and `options`.
        flight: Play flights in place of single draws. Any option that only flights have implies it.
        optimum: Find each episode's optimum, which the share of the optimum and the regret need.
        metrics: Your own figures, as a dict of functions by name. Like a `reward`, each takes the outcome of
            B assignments and returns (B,) numbers. It is reported with intervals, also against the heuristic.
        **options: The fields of `ScenarioConfig` and of the task's config, and any changes of the model, as
            for `gym.make`. `navigate=True`, or any option that only missions have, plays missions.
            `estimation_error_db` implies flights, unless `single_draws=True`.

    Returns:
        The outcomes. Print them for a table, or use their `to_latex()`, `to_frame()`, `summary()`,
            `rows()` or `write_csv(path)`.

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
    options = options | {"flight": bool(flight)}
    plan = plan_comparison(
        policies, options, episodes=episodes, seed=seed, suite=suite, optimum=optimum, metrics=metrics
    )
    return plan.play()


@dataclass(frozen=True, eq=False)
class ComparisonPlan:
    """A checked request, ready to play.

    Attributes:
        scoring: The task and its scenario.
        keys: (episodes,) the key of each episode.
        policies: By the name of their row. None stands under the name that shows the task's optimum.
        with_optimum: Whether the optimum is found, be it for a row or for the shares.
        setting: What `Comparison.setting` will be.
    """

    scoring: Scoring
    keys: np.ndarray
    policies: dict[str, Policy | None]
    with_optimum: bool
    setting: dict[str, Any]

    def play(self, progress: Progress = no_progress, keep_going: bool = False) -> Comparison:
        """Play the heuristic, the policies, the optimum and the bounds, in that order.

        With `keep_going`, a policy that fails is recorded and the others are still played.
        """
        scoring = self.scoring
        heuristic_run = run_policy(scoring, "heuristic", heuristic, self._keys("heuristic", progress))
        runs, failures = self._play_policies(heuristic_run, progress, keep_going)
        if len(failures) == len(self.policies):  # nothing is left to hold against the references
            return Comparison(self.setting, runs={}, heuristic=heuristic_run, optimum=None, failures=failures)

        for advice in advice_on_masks(runs):
            _log.warning(advice)

        optimum: Run | None = None
        if self.with_optimum:
            optimum = run_reference(scoring, scoring.optimum, self._keys(scoring.optimum_name, progress))
            runs |= {name: optimum for name, policy in self.policies.items() if policy is None}
        bounds = {
            name: run_reference(scoring, bound, self._keys(name, progress))
            for name, bound in scoring.references(self.with_optimum).items()
        }
        return Comparison(
            setting=self.setting,
            runs={name: runs[name] for name in self.policies if name in runs},  # in the order asked for
            heuristic=heuristic_run,
            optimum=optimum,
            bounds=bounds,
            failures=failures,
        )

    def _play_policies(
        self, heuristic_run: Run, progress: Progress, keep_going: bool
    ) -> tuple[dict[str, Run], dict[str, str]]:
        """The runs of the policies that played to the end, and the errors of those that did not."""
        runs = {}
        failures = {}
        for name, policy in self.policies.items():
            if policy is heuristic:
                runs[name] = heuristic_run
            elif policy is not None:
                try:
                    runs[name] = run_policy(self.scoring, name, policy, self._keys(name, progress))
                except PolicyError as error:
                    if not keep_going:
                        raise
                    failures[name] = str(error)
        return runs, failures

    def _keys(self, label: str, progress: Progress) -> Iterator[int]:
        """The keys. `progress` is told as each is taken."""
        for done, key in enumerate(self.keys.tolist()):
            progress(label, done, len(self.keys))
            yield key


def plan_comparison(
    policies: Policies | None,
    options: Mapping[str, Any],
    *,
    episodes: int | None = None,
    seed: int = 0,
    suite: str | None = None,
    optimum: bool = True,
    metrics: Any = None,
    spell: Spelling = as_keywords,
) -> ComparisonPlan:
    """Everything that can be refused is refused here, before any episode is played. See `compare`.

    `spell` writes the options that a note advises.
    """
    team.expect(SCORING_JOBS)  # even with no optimum, zero forcing needs that search
    episodes = checked_episodes(episodes)
    if suite is None:
        suite_name = None
        scoring = make_scoring(options)
        keys = seed_keys(scoring, seed, episodes)
    else:
        test_set = find_suite(suite)
        suite_name = test_set.name
        scoring = suite_scoring(test_set)
        keys = test_set.keys(episodes)
        _refuse_changes_to_suite(scoring, options, seed)
        if len(keys) < test_set.episodes:
            _log.warning(f"These are {len(keys)} of the suite's {test_set.episodes} episodes: not its score.")
    scoring.metrics = checked_metrics(metrics)
    chosen = choose_policies(policies, scoring, optimum)
    if suite is None:  # a suite is meant for policies that were trained anywhere
        check = ScenarioCheck()
        check.add(chosen, scoring)
        check.give_notes(spell)
    setting = _setting(scoring, keys, suite_name, seed)
    with_optimum = needs_optimum(scoring, chosen, optimum)
    return ComparisonPlan(
        scoring=scoring, keys=keys, policies=chosen, with_optimum=with_optimum, setting=setting
    )


def _refuse_changes_to_suite(scoring: Scoring, options: Mapping[str, Any], seed: int) -> None:
    """Beside a suite may stand only a switch that is off, or the switch of the suite's own task."""
    refused = []
    for name, value in options.items():
        is_harmless_switch = name in SWITCHES and (not value or isinstance(scoring, SWITCHES[name]))
        if not is_harmless_switch:
            refused.append(name)
    if seed != 0:
        refused.append("seed")
    if refused:
        raise ValueError(f"a suite fixes its scenario and draws, so leave out {', '.join(refused)}")


def _setting(scoring: Scoring, keys: np.ndarray, suite_name: str | None, seed: int) -> dict[str, Any]:
    """What was played, as plain values."""
    power_w = scoring.draw(int(keys[0])).instance(0).power  # a file or generator may set its own
    setting = {
        "task": scoring.name,
        "rate_meaning": scoring.rate_meaning,
        "shown_figures": dict(scoring.shown_figures),
        "suite": suite_name,
        "seed": None if suite_name else int(seed),
        "episodes": len(keys),
        "power_dbm": round(10 * math.log10(power_w) + 30, 3) if power_w else None,
        "scenario": {
            name: function_name(value) if callable(value) else value
            for name, value in scoring.options.items()
        },
    }
    if scoring.metrics:
        setting["metrics"] = {name: metric.name for name, metric in scoring.metrics.items()}
    return setting


def checked_episodes(episodes: int | None) -> int | None:
    """A user's count of episodes. None leaves it to the task."""
    return None if episodes is None else whole_number("episodes", episodes, 1, MAX_EPISODES)


def count_episodes(scoring: Scoring, episodes: int | None, n_seeds: int = 1) -> int:
    """The count to play for each seed. By default, the seeds together use a channel file's draws once."""
    count = scoring.game.n_compared if episodes is None else episodes
    n_in_file = scoring.game.scenario.n_evaluation_draws
    if n_in_file is None:  # a model has no end of draws
        return count
    if episodes is None:
        count = min(count, max(1, n_in_file // n_seeds))
    if count * n_seeds > n_in_file:
        _log.warning(
            f"{count * n_seeds} episodes repeat the {n_in_file} test draws of the channel file, "
            "so the intervals are too narrow for channels outside it."
        )
    return count


def seed_keys(scoring: Scoring, seed: int, episodes: int | None) -> np.ndarray:
    """(episodes,) the keys that a seed stands for. Those of a channel file are dealt out, so not shared."""
    count = count_episodes(scoring, episodes)
    if scoring.game.scenario.n_evaluation_draws is None:
        return evaluation_keys(seed, count)
    return dealt_keys(seed, count)


def choose_policies(
    policies: Policies | None, scoring: Scoring, optimum: bool, folder: Path | None = None
) -> dict[str, Policy | None]:
    """Each row's name and policy. None stands for the task's optimum.

    Args:
        policies: As for `compare`, or a single one.
        scoring: The task.
        optimum: Whether the default policies end with the optimum.
        folder: Where modules and paths are looked for. By default, the current one.
    """
    if policies is None:
        policies = list(scoring.default_policies)
        if optimum and scoring.optimum_refusal is None:
            policies.append(scoring.optimum_name)
    named = _with_names(policies)
    if not named:
        raise ValueError("policies must name at least one policy")
    # A policy may be listed twice. Texts are the same policy if equal, and all else only if identical.
    distinct = {(name, policy if isinstance(policy, str) else id(policy)) for name, policy in named}
    if len(distinct) > len(dict(named)):
        raise ValueError("two policies have the same name: pass a dict that gives each its own")
    return {str(name): _resolve_policy(policy, scoring, folder) for name, policy in named}


def needs_optimum(scoring: Scoring, policies: Mapping[str, Policy | None], optimum: bool) -> bool:
    """Whether to find the optimum: for a row of its own, or for the shares if those are asked for."""
    if optimum and scoring.optimum_refusal:
        _log.warning(f"No share or regret, because {scoring.optimum_refusal}.")
    has_own_row = None in policies.values()
    return has_own_row or (optimum and scoring.optimum_refusal is None)


def _with_names(policies: Any) -> list[tuple[Any, Any]]:
    """(name, policy) for each of a dict of policies, of several, or of one."""
    if isinstance(policies, str | os.PathLike) or callable(policies) or not isinstance(policies, Iterable):
        policies = [policies]
    if isinstance(policies, Mapping):
        return list(policies.items())
    return [(_default_name(policy), policy) for policy in policies]


def _default_name(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    return getattr(policy, "__name__", type(policy).__name__)


def _resolve_policy(policy: Any, scoring: Scoring, folder: Path | None) -> Policy | None:
    """The callable that a name, a path or a callable stands for, or None for the task's optimum."""
    refuse_model(_default_name(policy), policy)
    if callable(policy):
        return policy
    if not isinstance(policy, str | os.PathLike):
        raise TypeError(f"policies must be names, paths or callables, got {type(policy).__name__}")
    name = os.fspath(policy)
    if plain_name(name) != scoring.optimum_name:
        return find_policy(name, scoring, folder)
    if scoring.optimum_refusal:
        raise ValueError(scoring.optimum_refusal)
    return None
