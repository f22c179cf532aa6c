"""How a task is scored: its game is played with a policy, and held against the best that could be done."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from noma_gym._options import options_of, refuse_unknown
from noma_gym._user_functions import UserFunction
from noma_gym.baselines.by_name import BASELINES as BASELINES  # release 0.2.0 had them here
from noma_gym.baselines.by_name import Policy
from noma_gym.beamforming import outcome
from noma_gym.beamforming.own_beams import Transmission
from noma_gym.envs.core.game import Game, Played, Values
from noma_gym.envs.core.suites import Suite
from noma_gym.instance import ONLY_ROW
from noma_gym.scenarios import ScenarioConfig
from noma_gym.scenarios.model_config import ModelConfig

MASKED_MOVES = "masked_moves"  # among the extras of an episode in which a policy played any: how many


@dataclass(frozen=True)
class Score:
    """One episode's result.

    Attributes:
        rate: the mean reward for each step, in bit/s/Hz.
        certified: for a policy, whether its beams are proved best; for an optimum, whether it is proved.
        upper_bound: for an optimum, a rate that nothing beats, or None if none is known.
        extras: further figures by name, which are averaged and reported.
        n_decisions: for an optimum, how many decisions it made at once.
        stored: for an optimum, whether it was read from a suite's records and not searched for.
        seconds, solver_calls: for each decision. A scoring leaves these to its caller.
        leaks: whether a policy's own beams leaked more than the optimum's may.
        other_beams: whether it sent beams of its own where a user's function leaves them unbounded.
        metrics: the mean for each step of each of the user's metrics, by name.
        within_labels: for an optimum that sends more streams than the action space has labels, that
            "highest_label", and the "rate" of the best assignment within it, which may be "certified".
        assignments: the labels, as (N,) for a single draw and (T, N) for T slots.
        stream_rates: the streams' rates in bit/s/Hz likewise, with J in place of N.
        places: for a mission, its (T + 1,) path, as indices into the lattice.
    """

    rate: float
    certified: bool
    upper_bound: float | None = None
    extras: dict[str, float] = field(default_factory=dict)
    n_decisions: int = 1
    seconds: float = 0.0
    solver_calls: float = 0.0
    stored: bool = False
    leaks: bool = False
    other_beams: bool = False
    metrics: dict[str, float] | None = None
    assignments: np.ndarray | None = field(default=None, compare=False, repr=False)
    stream_rates: np.ndarray | None = field(default=None, compare=False, repr=False)
    within_labels: dict[str, float] | None = None
    places: np.ndarray | None = field(default=None, compare=False, repr=False)

    def as_record(self) -> dict[str, Any]:
        """The figures as plain data for a sweep's files, from which `Score(**record)` makes it again."""
        record = asdict(replace(self, assignments=None, stream_rates=None, places=None))
        return {name: value for name, value in record.items() if value or name not in _STORED_ONLY_IF_SET}


Outcome = Score  # the name by which tasks and pickled comparisons of release 0.2.0 know it
Reference = Callable[[Any], Score]  # from an episode that has not been played

_STORED_ONLY_IF_SET = (
    "leaks",
    "other_beams",
    "metrics",
    "within_labels",
    "assignments",
    "stream_rates",
    "places",
)


class Scoring(ABC):
    """What a comparison needs of a task beside its rules. An episode is a started game of one."""

    game_type: ClassVar[type[Game]]
    name: ClassVar[str]
    episode_name: ClassVar[str | None] = None  # in messages, if not `name`
    rate_meaning: str
    optimum_name: ClassVar[str]  # the policy name under which the optimum is shown
    default_policies: tuple[str, ...]  # shown before the optimum
    agents: ClassVar[tuple[str, ...]] = ()  # installed policies that the leaderboard adds
    policies: ClassVar[Mapping[str, Policy]] = {}  # the built-in ones that only this task can play
    bounds: ClassVar[Mapping[str, Reference]] = {}  # other schemes, each with an extra `dof`
    shown_figures: Mapping[str, str] = {}  # the extras that get a table, with their headers
    has_paths: ClassVar[bool] = False  # whether policies choose where to fly, so that `paths_figure` works
    optimum_refusal: str | None = None  # why the optimum cannot be had, if so
    metrics: Mapping[str, UserFunction] = {}  # the user's, by name

    def __init__(self, options: Mapping[str, Any], rounded: bool = False) -> None:
        refuse_unknown(options, self.game_type.scenario_option_names())
        changes = ModelConfig(**options_of(ModelConfig, options))  # which refuses a reward that only shapes
        self.game: Any = self.game_type.make(options, rounded=rounded)
        self._n_streams = getattr(self.game, "max_streams", 0)
        # What results record: every option of the task's configs, with its default if it was not given.
        self.options = dict(vars(self.game.scenario.config))  # a channel file or a generator sets its size
        for config in self.game_type.configs:
            if config not in (ScenarioConfig, ModelConfig):
                self.options |= vars(config(**options_of(config, options)))
        self.options |= {name: getattr(changes, name) for name in changes.given()}  # and these only if given
        if changes.reward is not None:
            self.shown_figures = {"sum_rate": "sum rate", **self.shown_figures}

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
        leaks = False
        has_own_beams = False
        while not episode.done[0]:
            answer = policy(episode.instance(0))
            if isinstance(answer, Transmission):
                steps.append(self._transmit(episode, answer))
                has_own_beams = True
                leaks |= any(sent.breaks_rules().item() for sent in _outcomes(steps[-1:]))
            else:
                steps.append(episode.step(ONLY_ROW, self.action(episode, answer)[None]))

        names = [name for name in steps[0].report if all(name in step.report for step in steps)]
        report = {name: np.concatenate([step.report[name] for step in steps]) for name in names}
        score = Score(
            rate=float(np.concatenate([step.rewards for step in steps]).mean()),
            certified=bool(report["certified"].all()),
            extras=self.figures(report) | _loss_figures(steps),
            leaks=leaks,
            other_beams=has_own_beams and episode.scenario.model.has_functions,
        )
        return self._with_outcomes(score, _outcomes(steps))

    def _transmit(self, episode: Game, answer: Transmission) -> Played:
        """Play one step with the policy's own beams."""
        action = self.action(episode, answer.labels)
        if action.ndim == 0:
            raise ValueError("its Transmission must have a label for each GBS, and not a move alone")
        usual = episode.transmitter
        episode.transmitter = replace(usual, transmission=answer)
        played = episode.step(ONLY_ROW, action[None])
        episode.transmitter = usual
        return played

    def _with_outcomes(self, score: Score, outcomes: list[outcome.Outcome]) -> Score:
        if not outcomes:
            return score
        # A comparison may allow more labels than the environment, but a metric should see the same streams.
        n_streams = max(self._n_streams, *map(_highest_stream, outcomes)) if self.metrics else None
        metrics = {
            name: float(np.mean([each.view(n_streams).value_of(metric) for each in outcomes]))
            for name, metric in self.metrics.items()
        }
        return replace(
            score,
            metrics=metrics or None,
            assignments=self.by_episode(np.concatenate([each.designed.assignment for each in outcomes])),
            stream_rates=self.by_episode(np.concatenate([each.rates for each in outcomes])),
        )

    def by_episode(self, steps: np.ndarray) -> np.ndarray:
        """What a score keeps of an array with a row for each step."""
        return steps

    def references(self, with_optimum: bool) -> Mapping[str, Reference]:
        """The `bounds` to show. One that costs as much as an optimum is there only `with_optimum`."""
        return self.bounds

    def completed(self, episode: Game, found: Score) -> Score:
        """A reference's score, with the figures that should not count in its time."""
        return found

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

    def layout_marks(self, episode: Any, /) -> Any:
        """What the task adds to a map of the episode's network, as `plots.layout` takes it, or None."""
        return None

    def paths_figure(self, episode: Any, paths: list[tuple[str, Any]], width: Any, /) -> Any:
        """A figure of the episode's map under some named `Score.places`, for a task that `has_paths`."""
        raise NotImplementedError

    @abstractmethod
    def figures(self, report: Values) -> dict[str, float]:
        """A score's extras, from the `info` of an episode's steps, which are the leading axis."""

    @abstractmethod
    def optimum(self, episode: Any, /) -> Score:
        """The best that can be done in an episode that has not been played."""


def _outcomes(steps: list[Played]) -> list[outcome.Outcome]:
    return [step.outcome for step in steps if step.outcome is not None]


def _highest_stream(sent: outcome.Outcome) -> int:
    """That has a decoder or a beam."""
    with_beams = np.flatnonzero(sent.designed.powers.any(axis=0))
    return int(max(sent.designed.assignment.max(), with_beams.max(initial=-1) + 1))


def _loss_figures(steps: list[Played]) -> dict[str, float]:
    """The users' mean losses over an episode's steps, if any step reports them. The others lost nothing."""
    losses = {"user_rate_loss": "user_rate_losses", "outer_rate_loss": "outer_rate_loss"}  # by key of `info`
    return {
        figure: float(np.mean([np.sum(step.report.get(key, 0.0)) for step in steps]))
        for figure, key in losses.items()
        if any(key in step.report for step in steps)
    }
