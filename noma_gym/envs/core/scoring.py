"""How a task is scored: its game is played with a policy, and held against the best that could be done."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from noma_gym._options import options_of, refuse_unknown
from noma_gym.baselines.by_name import BASELINES as BASELINES  # release 0.2.0 had them here
from noma_gym.baselines.by_name import Policy
from noma_gym.envs.core.game import Game, Values
from noma_gym.envs.core.suites import Suite
from noma_gym.instance import ONLY_ROW
from noma_gym.scenarios import ScenarioConfig


@dataclass(frozen=True)
class Score:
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


Outcome = Score  # the name by which tasks and pickled comparisons of release 0.2.0 know it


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
    bounds: ClassVar[Mapping[str, Callable[[Any], Score]]] = {}  # other schemes, each with an extra `dof`
    shown_figures: ClassVar[Mapping[str, str]] = {}  # the extras that get a table, with their headers
    optimum_refusal: str | None = None  # why the optimum cannot be had, if so

    def __init__(self, options: Mapping[str, Any], rounded: bool = False) -> None:
        refuse_unknown(options, self.game_type.scenario_option_names())
        self.game: Any = self.game_type.make(options, rounded=rounded)
        # What results record: every option of the task's configs, with its default if it was not given.
        self.options = dict(vars(self.game.scenario.config))  # a channel file or a generator sets its size
        for config in self.game_type.configs:
            if config is not ScenarioConfig:
                self.options |= vars(config(**options_of(config, options)))

    @classmethod
    def of_suite(cls, suite: Suite) -> Self:
        """The scoring of one of the game's suites."""
        return cls(suite.options, rounded=True)

    def draw(self, key: int) -> Any:
        """The episode that the key names. Each is a copy of the game, so threads can share a scoring."""
        episode = copy.copy(self.game)
        episode.start(np.array([key], np.uint64))
        return episode

    def play(self, episode: Game, policy: Policy) -> Score:
        """Step the episode to its end with the policy's answers."""
        steps = []
        while not episode.done[0]:
            action = self.action(episode, policy(episode.instance(0)))
            steps.append(episode.step(ONLY_ROW, action[None]))
        report = {name: np.concatenate([step.report[name] for step in steps]) for name in steps[0].report}
        rate = np.concatenate([step.rewards for step in steps]).mean()
        extras = self.figures(report) | outer_figures(report)
        return Score(rate=float(rate), certified=bool(report["certified"].all()), extras=extras)

    def play_plan(
        self, episode: Game, plan: Policy, upper_bound: float, certified: bool, n_slots: int
    ) -> Score:
        """Score an optimum that chose all `n_slots` actions at once. `upper_bound` is on their total."""
        played = self.play(episode, plan)
        bound = max(played.rate, upper_bound / n_slots)
        return replace(played, certified=certified, upper_bound=bound, n_decisions=n_slots)

    def action(self, episode: Any, answer: Any, /) -> np.ndarray:
        """A policy's answer, checked, as the game's `step` takes one."""
        return episode.check_actions("its assignment", answer, ())

    @abstractmethod
    def figures(self, report: Values) -> dict[str, float]:
        """A score's extras, from the `info` of an episode's steps, which are the leading axis."""

    @abstractmethod
    def optimum(self, episode: Any, /) -> Score:
        """The best that can be done in an episode that has not been played."""
