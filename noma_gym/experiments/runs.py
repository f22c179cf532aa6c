"""Plays one policy, or finds one reference value, on a series of episodes."""

import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.envs.core.scoring import Outcome, Policy, Scoring
from noma_gym.experiments.stopwatch import Stopwatch
from noma_gym.instance import Instance

Progress = Callable[[str, int, int], None]  # label, done, total

_POLICY_STREAM = 1  # a user's generator is seeded by the key alone, and policies must not echo it
_EXPECTING_AN_OBSERVATION = r"^\['obs|observation|\b(Instance|Slot)'|not (Instance|Slot)\b"
WRAP_IT = "wrap it with noma_gym.experiments.as_policy(model, env_id)"


class PolicyError(ValueError):
    """A policy could not be loaded, raised an error, or returned no assignment."""


@dataclass(frozen=True, eq=False)
class Run:
    """The outcomes of a series of episodes."""

    outcomes: list[Outcome]

    @property
    def rates(self) -> np.ndarray:
        """(episodes,) in bit/s/Hz."""
        return self.column("rate")

    def column(self, name: str) -> np.ndarray:
        return np.array([getattr(outcome, name) for outcome in self.outcomes])


def run_policy(scoring: Scoring, name: str, policy: Policy, keys: Iterable[int]) -> Run:
    """Each outcome depends on its key alone, if the policy takes its randomness from an `rng` keyword."""
    outcomes: list[Outcome] = []
    parameters = parameter_names(policy)
    for key in map(int, keys):
        player = _Player(policy, key if "rng" in parameters else None, warm_up=not outcomes)
        episode = scoring.draw(key)
        try:
            outcome = scoring.play(episode, player)
        except (Exception, SystemExit) as error:
            reason = describe_error(error)
            if not hasattr(policy, "env_id") and re.search(
                _EXPECTING_AN_OBSERVATION, f"{parameters[:1]} {reason}"
            ):
                reason += f". It was given an Instance; if it takes observations, {WRAP_IT}"
            raise PolicyError(f"policy {name!r} failed: {reason}") from error
        outcomes.append(_with_cost(outcome, player.watch, player.watch.n_calls))
    return Run(outcomes)


def run_reference(scoring: Scoring, reference: Callable[[Any], Outcome], keys: Iterable[int]) -> Run:
    """The task's optimum, or one of its bounds, on each episode."""
    outcomes = []
    for key in map(int, keys):
        watch = Stopwatch()
        outcome = watch.call(reference, scoring.draw(key))
        outcomes.append(_with_cost(outcome, watch, outcome.n_decisions))
    return Run(outcomes)


def describe_error(error: BaseException) -> str:
    """The error on one line, with the last place in the user's own code, since no traceback is shown."""
    outside = [
        (Path(frame.f_code.co_filename).name, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if _is_users(str(frame.f_globals.get("__name__")), frame.f_code.co_filename)
    ]
    place = " ({}, line {})".format(*outside[-1]) if outside else ""
    ours = not outside and isinstance(error, ValueError | ImportError)  # these are written to be read alone
    return " ".join((str(error) if ours else f"{type(error).__name__}: {error}{place}").split())


def _is_users(module: str, filename: str) -> bool:
    known = module.partition(".")[0] in {"noma_gym", "noma_agents", *sys.stdlib_module_names}
    return not known and "site-packages" not in filename


class _Player:
    """The policy as a game sees it for one episode: seeded and timed."""

    def __init__(self, policy: Policy, key: int | None, warm_up: bool) -> None:
        self._policy, self._key, self._warm_up = policy, key, warm_up
        self._keywords = self._fresh_keywords()
        self.watch = Stopwatch()

    def __call__(self, instance: Instance) -> np.ndarray:
        if self._warm_up:  # a first call may load weights or import libraries
            self._warm_up = False
            self._policy(instance, **self._fresh_keywords())
        return self.watch.call(self._policy, instance, **self._keywords)

    def _fresh_keywords(self) -> dict[str, Any]:
        return {} if self._key is None else {"rng": np.random.default_rng([self._key, _POLICY_STREAM])}


def parameter_names(policy: Policy) -> list[str]:
    try:
        return list(inspect.signature(policy).parameters)
    except (TypeError, ValueError):  # some built-in callables have no signature
        return []


def _with_cost(outcome: Outcome, watch: Stopwatch, n_decisions: int) -> Outcome:
    return replace(
        outcome, seconds=watch.seconds / n_decisions, solver_calls=watch.solver_calls / n_decisions
    )
