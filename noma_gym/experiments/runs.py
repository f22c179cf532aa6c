"""Plays one policy, or finds one reference value, on a series of episodes."""

import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from noma_gym._user_functions import UserFunctionError
from noma_gym.baselines.by_name import Policy
from noma_gym.envs.core.scoring import MASKED_MOVES, Score, Scoring
from noma_gym.experiments.masked_moves import masked_moves_so_far
from noma_gym.experiments.stopwatch import Stopwatch
from noma_gym.instance import Instance

Progress = Callable[[str, int, int], None]  # label, done, total

_POLICY_STREAM = 1  # a user's generator is seeded by the key alone, and policies must not echo it
# The word itself, or what Python says when an instance is used as an array.
_SIGNS_OF_OBSERVATION = r"observation|\b(Instance|Slot)'|not (Instance|Slot)\b"
NOT_USER_PACKAGES = {"noma_gym", "noma_agents", *sys.stdlib_module_names}
WRAP_IT = "wrap it with noma_gym.experiments.as_policy(model, env_id)"


class PolicyError(ValueError):
    """A policy could not be loaded, raised an error, or returned no assignment."""


@dataclass(frozen=True, eq=False)
class Run:
    """The outcomes of a series of episodes."""

    outcomes: list[Score]

    @property
    def rates(self) -> np.ndarray:
        """(episodes,) in bit/s/Hz."""
        return self.column("rate")

    @property
    def assignments(self) -> np.ndarray:
        """The labels that were played: (episodes, N), or (episodes, T, N) for flights and missions."""
        return self.column("assignments")

    @property
    def stream_rates(self) -> np.ndarray:
        """Each stream's rate in bit/s/Hz: (episodes, J), or (episodes, T, J). A stream not sent has 0."""
        return self.column("stream_rates")

    @property
    def leaks(self) -> bool:
        """Whether its own beams ever leaked more than the solver's may."""
        return any(score.leaks for score in self.outcomes)

    @property
    def is_bounded(self) -> bool:
        """Whether the optimum bounds it. Beams of its own may lie outside the optimum's problem."""
        return not any(score.leaks or score.other_beams for score in self.outcomes)

    def metric(self, name: str) -> np.ndarray:
        """(episodes,) the values of one of the comparison's `metrics`."""
        return np.array([(score.metrics or {})[name] for score in self.outcomes])

    def column(self, name: str) -> np.ndarray:
        """(episodes,) one field of the outcomes, such as "certified" or "solver_calls"."""
        return np.array([getattr(score, name) for score in self.outcomes])


def no_progress(label: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


def run_policy(scoring: Scoring, name: str, policy: Policy, keys: Iterable[int]) -> Run:
    """Play a policy on each key's episode.

    Each score depends on its key alone, if the policy takes its randomness from an `rng` keyword.

    Raises:
        PolicyError: If the policy fails. The message calls it `name`.
    """
    scores: list[Score] = []
    takes_rng = "rng" in parameter_names(policy)
    for key in map(int, keys):
        timed = _TimedPolicy(policy, rng_key=key if takes_rng else None, warm_up=not scores)
        episode = scoring.draw(key)
        try:
            score = scoring.play(episode, timed)
        except UserFunctionError:
            raise
        except (Exception, SystemExit) as error:
            reason = describe_error(error)
            if _seems_to_take_observations(policy, reason):
                reason += f". It was given an Instance; if it takes observations, {WRAP_IT}"
            raise PolicyError(f"policy {name!r} failed: {reason}") from error
        if timed.n_masked_moves:
            score = replace(score, extras=score.extras | {MASKED_MOVES: timed.n_masked_moves})
        scores.append(_with_cost(score, timed.watch, n_decisions=timed.watch.n_calls))
    return Run(scores)


def run_reference(scoring: Scoring, reference: Callable[[Any], Score], keys: Iterable[int]) -> Run:
    """The task's optimum, or one of its bounds, on each episode."""
    scores = []
    for key in map(int, keys):
        watch = Stopwatch()
        episode = scoring.draw(key)
        score = scoring.completed(episode, watch.call(reference, episode))
        scores.append(_with_cost(score, watch, score.n_decisions))
    return Run(scores)


def _with_cost(score: Score, watch: Stopwatch, n_decisions: int) -> Score:
    return replace(score, seconds=watch.seconds / n_decisions, solver_calls=watch.solver_calls / n_decisions)


class _TimedPolicy:
    """The policy as a game sees it for one episode: seeded and timed.

    Args:
        policy: The user's.
        rng_key: Seeds the `rng` that the policy is passed. None passes it none.
        warm_up: Whether to make one untimed call first, since that may load weights or import libraries.
    """

    def __init__(self, policy: Policy, rng_key: int | None, warm_up: bool) -> None:
        self._policy = policy
        self._rng_key = rng_key
        self._needs_warm_up = warm_up
        self._keywords = self._fresh_keywords()
        self.watch = Stopwatch()
        self.n_masked_moves = 0

    def __call__(self, instance: Instance) -> np.ndarray:
        if self._needs_warm_up:
            self._needs_warm_up = False
            self._policy(instance, **self._fresh_keywords())  # so that it uses up none of the episode's rng
        masked_before = masked_moves_so_far()
        answer = self.watch.call(self._policy, instance, **self._keywords)
        self.n_masked_moves += masked_moves_so_far() - masked_before
        return answer

    def _fresh_keywords(self) -> dict[str, Any]:
        if self._rng_key is None:
            return {}
        return {"rng": np.random.default_rng([self._rng_key, _POLICY_STREAM])}


def parameter_names(policy: Policy) -> list[str]:
    try:
        return list(inspect.signature(policy).parameters)
    except (TypeError, ValueError):  # some built-in callables have no signature
        return []


def describe_error(error: BaseException) -> str:
    """The error on one line, with the last place in the user's own code, since no traceback is shown."""
    user_places = [
        f"{Path(frame.f_code.co_filename).name}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if _is_user_code(frame)
    ]
    if user_places:
        text = f"{type(error).__name__}: {error} ({user_places[-1]})"
    elif isinstance(error, ValueError | ImportError):  # ours, which are written to be read alone
        text = str(error)
    else:
        text = f"{type(error).__name__}: {error}"
    return " ".join(text.split())


def _is_user_code(frame: FrameType) -> bool:
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    return package not in NOT_USER_PACKAGES and "site-packages" not in frame.f_code.co_filename


def _seems_to_take_observations(policy: Policy, reason: str) -> bool:
    """Whether a policy that failed for `reason` looks like a model that has not been through `as_policy`."""
    if hasattr(policy, "env_id"):  # it has been
        return False
    first_parameter = next(iter(parameter_names(policy)), "")
    if first_parameter.startswith("obs"):
        return True
    return re.search(_SIGNS_OF_OBSERVATION, f"{first_parameter!r} {reason}") is not None
