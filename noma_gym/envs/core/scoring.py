"""How a task is scored: its game is played with a policy, and held against the best that could be done."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from noma_gym import baselines
from noma_gym.envs.core.game import Game, Values
from noma_gym.envs.core.suites import Suite
from noma_gym.instance import ONLY_ROW
from noma_gym.scenarios.options import refuse_unknown

Policy = Callable[..., Any]  # Instance -> (N,) labels, with an optional keyword `rng`

BASELINES: dict[str, Policy] = {
    "random": baselines.random_association,
    "heuristic": baselines.heuristic,
    "single-stream": baselines.single_stream,
    "greedy": baselines.greedy,
    "local-search": baselines.local_search,
    "annealing": baselines.annealing,
    "optimal": baselines.optimal,
}


@dataclass(frozen=True)
class Outcome:
    """One episode's result.

    Attributes:
        rate: the mean reward for each step, in bit/s/Hz.
        certified: for a policy, whether its beams are proved best; for an optimum, whether it is proved.
        upper_bound: for an optimum, a rate that nothing beats.
        extras: further figures by name, which are averaged and reported.
        n_decisions: for an optimum, how many decisions it made at once.
        stored: for an optimum, whether it was read from a suite's records and not searched for.
        seconds, solver_calls: for each decision. A scoring leaves these to its caller.
    """

    rate: float
    certified: bool
    upper_bound: float | None = None
    extras: dict[str, float] = field(default_factory=dict)
    n_decisions: int = 1
    seconds: float = 0.0
    solver_calls: float = 0.0
    stored: bool = False


def outer_figures(report: Values) -> dict[str, float]:
    """The outer cells' mean loss over an episode's steps, if those report one."""
    return {"outer_rate_loss": float(report["outer_rate_loss"].mean())} if "outer_rate_loss" in report else {}


class Scoring(ABC):
    """What a comparison needs of a task beside its rules. An episode is a started game of one."""

    game_type: ClassVar[type[Game]]
    name: ClassVar[str]
    episode_name: ClassVar[str | None] = None  # in messages, if not `name`
    rate_meaning: ClassVar[str]
    optimum_name: ClassVar[str]  # the policy name under which the optimum is shown
    default_policies: ClassVar[tuple[str, ...]]  # shown before the optimum
    agents: ClassVar[tuple[str, ...]] = ()  # installed policies that the leaderboard adds
    policies: ClassVar[Mapping[str, Policy]] = {}  # the built-in ones that only this task can play
    bounds: ClassVar[Mapping[str, Callable[[Any], Outcome]]] = {}  # other schemes, each with an extra `dof`
    shown_figures: ClassVar[Mapping[str, str]] = {}  # the extras that get a table, with their headers
    optimum_refusal: str | None = None  # why the optimum cannot be had, if so

    def __init__(self, options: Mapping[str, Any], rounded: bool = False) -> None:
        refuse_unknown(options, self.game_type.scenario_option_names())
        self.game: Any = self.game_type.make(options, rounded=rounded)
        self.options = dict(vars(self.game.scenario.config))  # with every default

    @classmethod
    def of_suite(cls, suite: Suite) -> Self:
        """The scoring of one of the game's suites."""
        return cls(suite.options, rounded=True)

    def draw(self, key: int) -> Any:
        """The episode that the key names. Each is a copy of the game, so threads can share a scoring."""
        episode = copy.copy(self.game)
        episode.start(np.array([key], np.uint64))
        return episode

    def play(self, episode: Game, policy: Policy) -> Outcome:
        """Step the episode to its end with the policy's answers."""
        steps = []
        while not episode.done[0]:
            action = self.action(episode, policy(episode.instance(0)))
            steps.append(episode.step(ONLY_ROW, action[None]))
        report = {name: np.concatenate([step.report[name] for step in steps]) for name in steps[0].report}
        rate = np.concatenate([step.rewards for step in steps]).mean()
        extras = self.figures(report) | outer_figures(report)
        return Outcome(float(rate), bool(report["certified"].all()), extras=extras)

    def action(self, episode: Any, answer: Any, /) -> np.ndarray:
        """A policy's answer, checked, as the game's `step` takes one."""
        return episode.check_actions("its assignment", answer, ())

    @abstractmethod
    def figures(self, report: Values) -> dict[str, float]:
        """An outcome's extras, from the `info` of an episode's steps, which are the leading axis."""

    @abstractmethod
    def optimum(self, episode: Any, /) -> Outcome:
        """The best that can be done in an episode that has not been played."""
