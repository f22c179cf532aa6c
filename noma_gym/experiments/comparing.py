"""From a user's request to a comparison."""

import logging
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from noma_gym._validation import whole_number
from noma_gym.experiments.comparison import Comparison
from noma_gym.experiments.plan import Plan
from noma_gym.experiments.policies import find_policy, plain_name
from noma_gym.experiments.suites import find_suite
from noma_gym.experiments.task import Policy, Task
from noma_gym.experiments.tasks import make_task
from noma_gym.scenarios.keys import evaluation_keys

MAX_EPISODES = 100_000

Policies = Iterable[str | os.PathLike | Policy] | Mapping[str, str | os.PathLike | Policy]
_log = logging.getLogger("noma_gym")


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
        policies: names, "module:callable", paths of trained runs or callables; a dict names each row.
            By default, the baselines.
        episodes: 200 draws, 10 flights or the whole suite by default.
        seed: chooses the episodes.
        suite: a fixed test set, in place of `seed` and `options`.
        flight: play flights. Any flight option implies it.
        optimum: find each episode's optimum, which share and regret need.
        options: the scenario's, as for `gym.make`.
    """
    return plan_comparison(policies, episodes, seed, suite, flight, optimum, options).play()


def plan_comparison(
    policies: Policies | None,
    episodes: int | None,
    seed: int,
    suite: str | None,
    flight: bool,
    optimum: bool,
    options: Mapping[str, Any],
) -> Plan:
    """Everything that can be refused is refused here, before any episode is played."""
    if episodes is not None:
        episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    if suite is None:
        task = make_task(options, flight=flight)
        keys = evaluation_keys(seed, count_episodes(task, episodes))
    else:
        fixed = find_suite(suite)
        if extra := [*options, *["seed"] * (seed != 0), *["flight"] * (flight and not fixed.flight)]:
            raise ValueError(f"a suite fixes its scenario and draws, so leave out {', '.join(extra)}")
        task, keys, suite = fixed.task(), fixed.keys(episodes), fixed.name
        if len(keys) < fixed.episodes:
            _log.warning(f"These are {len(keys)} of the suite's {fixed.episodes} episodes: not its score.")
    chosen = choose_policies(policies, task, optimum)
    power_w = task.first_instance(task.draw(int(keys[0]))).power  # a file or generator may set its own
    setting = {
        "task": task.name,
        "rate_meaning": task.rate_meaning,
        "suite": suite,
        "seed": None if suite else int(seed),
        "episodes": len(keys),
        "power_dbm": round(10 * math.log10(power_w) + 30, 3) if power_w else None,
        "scenario": {name: repr(x) if callable(x) else x for name, x in task.options.items()},
    }
    return Plan(task, keys, chosen, needs_optimum(task, chosen, optimum), setting)


def count_episodes(task: Task, episodes: int | None, n_seeds: int = 1) -> int:
    """The count to play for each seed. By default it stops short of repeating a channel file's draws."""
    stored = task.scenario.n_evaluation_draws
    count = min(task.default_episodes, stored or MAX_EPISODES) if episodes is None else episodes
    if stored is not None and count * n_seeds > stored:
        _log.warning(
            f"{count * n_seeds} episodes repeat the {stored} test draws of the channel file, "
            "so the intervals are too narrow for channels outside it."
        )
    return count


def choose_policies(
    policies: Policies | None, task: Task, optimum: bool, folder: Path | None = None
) -> dict[str, Policy | None]:
    """Each row's name and policy. None stands for the task's optimum."""
    if policies is None:
        shown = optimum and task.optimum_refusal is None
        policies = [name for name in task.default_policies if shown or name != task.optimum_name]
    elif isinstance(policies, str | os.PathLike) or callable(policies):
        policies = [policies]
    named = list(policies.items()) if isinstance(policies, Mapping) else [(_label(p), p) for p in policies]
    if not named:
        raise ValueError("policies must name at least one policy")
    if len({(name, _label(p) if isinstance(p, str) else id(p)) for name, p in named}) > len(dict(named)):
        raise ValueError("two policies have the same name: pass a dict that gives each its own")
    return {str(name): _policy(policy, task, folder) for name, policy in named}


def needs_optimum(task: Task, policies: Mapping[str, Policy | None], optimum: bool) -> bool:
    if optimum and task.optimum_refusal:
        _log.warning(f"No share or regret, because {task.optimum_refusal}.")
    return None in policies.values() or (optimum and task.optimum_refusal is None)


def _label(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    return getattr(policy, "__name__", type(policy).__name__)


def _policy(policy: Any, task: Task, folder: Path | None) -> Policy | None:
    if callable(policy):
        return policy
    if not isinstance(policy, str | os.PathLike):
        raise TypeError(f"policies must be names, paths or callables, got {type(policy).__name__}")
    if plain_name(os.fspath(policy)) != task.optimum_name:
        return find_policy(os.fspath(policy), task, folder)
    if task.optimum_refusal:
        raise ValueError(task.optimum_refusal)
    return None
