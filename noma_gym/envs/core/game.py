"""The rules of a task, written once for a batch. Both Gymnasium shells play them, and so does scoring."""

import inspect
import logging
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from noma_gym._kernels.helpers import team
from noma_gym._options import names_a_function, option_names, refuse_unknown
from noma_gym._validation import check_labels
from noma_gym.beamforming.group_gains import TOLERANCE, check_accuracy
from noma_gym.beamforming.outcome import Outcome, Transmitter
from noma_gym.beamforming.own_beams import Transmission
from noma_gym.beamforming.solution import Solution
from noma_gym.envs.core.action_forms import in_plain_form
from noma_gym.envs.core.observer import Observer
from noma_gym.envs.core.suites import Suite
from noma_gym.envs.registry import game_types
from noma_gym.instance import Instance, InstanceBatch, as_batch
from noma_gym.scenarios import Scenario, ScenarioConfig
from noma_gym.scenarios.keys import training_keys
from noma_gym.scenarios.model_config import ModelConfig
from noma_gym.scenarios.rounding import rounded_batch

Values = dict[str, np.ndarray]  # entries of `info`, each with a leading axis of rows

_NOT_OPTIONS = {"seed": "give it to reset", "max_episode_steps": "episodes end by themselves"}
_SOLVER_OPTIONS = "tolerance", "max_nodes"
_SHELL_OPTIONS = "render_mode", "suite", "split", "episodes"

_MOST_BYTES = 3 * 2**30
# Counted in pairs, a GBS takes at least this much memory, and so does an outer cell.
_LEAST_PAIRS_OF_GBS = 16
_LEAST_PAIRS_OF_OUTER_CELL = 4
_COPIES_UNDER_OTHER_MODELS = 3


class MisfitError(ValueError):
    """A draw and an environment, or a model, were not made for each other."""


class _NoFrameSkipError(TypeError, ValueError):
    """TorchRL passes `frameskip` to every environment, and leaves it out only on Python's usual complaint."""


class Played(NamedTuple):
    """One step of Q episodes."""

    rewards: np.ndarray  # (Q,)
    report: Values  # about all Q, or else about those that have just ended
    only_ended: bool = False
    outcome: Outcome | None = None  # of all Q, in a task that sends beams at every step


class Game(ABC):
    """B episodes. `rows` are rising int64 indices of them, and nothing is read before `start`.

    A subclass takes its own options as keyword-only arguments, and the fields of `configs` as `**options`.
    """

    configs: ClassVar[tuple[type, ...]] = ScenarioConfig, ModelConfig
    suites: ClassVar[tuple[Suite, ...]] = ()
    default_episodes: ClassVar[int] = 200
    answers_at_end: ClassVar[bool] = False  # whether many steps lead to one answer, which a cut would lose

    scenario: Scenario
    observation_space: spaces.Box
    action_space: spaces.Space
    batch: InstanceBatch  # every true draw of the episodes
    done: np.ndarray  # (B,) bool
    transmitter: Transmitter  # every reward starts from its `outcome`
    n_threads: int
    rounded: bool  # whether draws are rounded, as a suite's are
    step_limit: int | None = None  # if it `answers_at_end`, the step at which the answer so far is final

    @classmethod
    def make(cls, options: Mapping[str, Any], n_threads: int = 1, rounded: bool = False) -> Self:
        """The game with a user's options, whose names are checked."""
        cls._check_option_names(options)
        rest = dict(options)
        tolerance, max_nodes = check_accuracy(rest.pop("tolerance", TOLERANCE), rest.pop("max_nodes", None))
        team.expect(["solver"])  # so that a first run compiles it beside the kernels of the first draw
        game = cls(**rest)
        game.transmitter = Transmitter(tolerance=tolerance, max_nodes=max_nodes, n_threads=n_threads)
        game.n_threads = n_threads
        game.rounded = rounded
        beamformer = game.scenario.model.beamformer
        if beamformer is not None and (idle := [name for name in _SOLVER_OPTIONS if name in options]):
            logging.getLogger("noma_gym").warning(
                f"These options have no effect on the beams of {beamformer.name!r}: {', '.join(idle)}."
            )
        return game

    @classmethod
    def _check_option_names(cls, names: Collection[str]) -> None:
        known = cls.option_names()
        for name in [name for name in names if name not in known]:
            if name == "frameskip":
                raise _NoFrameSkipError("unexpected keyword argument 'frameskip': no step can be skipped")
            if name in _NOT_OPTIONS:
                raise ValueError(f"{name} is not an option here: {_NOT_OPTIONS[name]}")
            if homes := [env_id for env_id, game in game_types().items() if name in game.option_names()]:
                raise ValueError(f"{name} is not an option here: it belongs to {' and '.join(homes)}")
        refuse_unknown(names, [*known, *_SHELL_OPTIONS])

    @classmethod
    def option_names(cls) -> list[str]:
        """Every option that `make` takes."""
        return list(dict.fromkeys([*cls.own_option_names(), *cls.scenario_option_names()]))

    @classmethod
    def own_option_names(cls) -> list[str]:
        """The options that say how episodes are shown and rewarded."""
        own = [name for name, p in inspect.signature(cls).parameters.items() if p.kind is p.KEYWORD_ONLY]
        return [*own, *_SOLVER_OPTIONS]

    @classmethod
    def scenario_option_names(cls) -> list[str]:
        """The options that set the episodes."""
        return option_names(*cls.configs)

    @property
    def n_compared(self) -> int:
        """The episodes of a comparison, by default. It stops short of repeating a channel file's draws."""
        return min(self.default_episodes, self.scenario.n_evaluation_draws or self.default_episodes)

    @abstractmethod
    def check_capacity(self, n_episodes: int) -> None:
        """Raise if so many episodes would not fit in memory."""

    def start(self, keys: np.ndarray) -> None:
        """Begin B episodes on the draws that `keys` (B,) name. A shallow copy goes on undisturbed."""
        self.begin(self.draw(keys))

    def draw(self, keys: np.ndarray) -> Any:
        """What `begin` takes."""
        batch = self.scenario.draw(keys, self.n_threads)
        return rounded_batch(batch) if self.rounded else batch

    @abstractmethod
    def begin(self, drawn: Any, /) -> None:
        """Begin an episode on each of the draws."""

    @abstractmethod
    def restart(self, rows: np.ndarray, keys: np.ndarray) -> None:
        """Begin `rows` anew, and leave the other episodes as they are."""

    def start_on(self, given: Instance | InstanceBatch, name: str, rng: np.random.Generator) -> None:
        """Begin on a user's draws, which errors call `name`. `rng` gives any errors of estimates."""
        self.check_fit(given, name)
        batch = batch_of(given)
        copied = batch.take(np.arange(len(batch)))
        self.begin(self.scenario.adopted(copied, keys=lambda: training_keys(rng, len(batch))))

    def check_fit(self, given: Instance | InstanceBatch, name: str) -> None:
        """Raise MisfitError unless the spaces serve these draws."""
        size = self.scenario.n_gbs, self.scenario.n_antennas
        given_size = given.n_gbs, given.n_antennas
        if given_size != size:
            raise MisfitError(f"{name} must have the environment's size (N, M) = {size}, got {given_size}")
        outer = self._truth_of(given).outer
        n_given = 0 if outer is None else outer.n_gbs
        n_wanted = self.scenario.config.outer_gbs
        if n_wanted and n_given != n_wanted:
            raise MisfitError(
                f"{name} must have the environment's {n_wanted} outer cells, but has {n_given}: give it "
                f"those, or put outer_gbs={n_given} beside it in the options"
            )

    def _truth_of(self, given: Any) -> InstanceBatch:
        """The draws on which a user's instance is judged."""
        return batch_of(given)

    @abstractmethod
    def check_actions(self, name: str, actions: Any, leading: tuple[int, ...]) -> np.ndarray:
        """A C-ordered int64 copy of `actions`, whose shape is `leading` and then one action's."""

    def accept_actions(self, name: str, actions: Any, leading: tuple[int, ...]) -> np.ndarray:
        """`check_actions` for a learner's actions, which may come in other forms than the space's own."""
        try:
            return self.check_actions(name, actions, leading)
        except (ValueError, RuntimeError):  # the latter is torch's, for a tensor with a gradient
            plain = in_plain_form(actions, (*leading, *(self.action_space.shape or ())))
        return self.check_actions(name, plain, leading)

    @abstractmethod
    def step(self, rows: np.ndarray, actions: np.ndarray) -> Played:
        """Play checked `actions`, one for each of `rows`."""

    def loss_values(self, outcome: Outcome) -> Values:
        """What `info` says of the terrestrial users: the outer cells' if asked for, and any leaks."""
        values = {}
        if self.scenario.config.outer_gbs and outcome.truth.outer is not None:
            values["outer_rate_loss"] = outcome.outer_rate_loss()
        if outcome.interference_w is not None:
            values["interference_w"] = outcome.interference_w
            if outcome.user_rate_losses is not None:
                values["user_rate_losses"] = outcome.user_rate_losses
                values["user_rate_loss"] = outcome.user_rate_losses.sum(axis=1)
            values["expected_sum_rate"] = outcome.designed.sum_rate
        return values

    def blank_losses(self, has_estimates: bool = False) -> dict[str, Any]:
        """`loss_values` of one episode, before anything is sent. A flight `has_estimates` of its own."""
        batch = self.batch
        values: dict[str, Any] = {}
        if self.scenario.config.outer_gbs:
            values["outer_rate_loss"] = 0.0
        if has_estimates or batch.estimated_channels is not None or batch.model.can_leak:
            values["interference_w"] = np.zeros(batch.n_gbs)
            if batch.user_power is not None:
                values["user_rate_losses"] = np.zeros(batch.n_gbs)
                values["user_rate_loss"] = 0.0
            values["expected_sum_rate"] = 0.0
        return values

    @abstractmethod
    def observe(self, rows: np.ndarray) -> np.ndarray:
        """A new (Q, size) float32 array."""

    def masks(self) -> np.ndarray:
        """A new (B, choices) bool array of the actions that make sense, laid out as sb3-contrib wants."""
        return np.ones((len(self.done), spaces.flatdim(self.action_space)), bool)

    def describe(self, rows: np.ndarray) -> Values:
        """What `info` holds beside every observation."""
        return {}

    @abstractmethod
    def blank_report(self) -> dict[str, Any]:
        """A zero for each key that `step` reports of one episode."""

    def instances(self, rows: np.ndarray) -> InstanceBatch:
        """A copy of the draws on which the next actions are chosen."""
        return self.batch.known.take(rows)

    def instance(self, row: int) -> Instance:
        """What a policy is given of one episode."""
        return self.batch.known[row]

    @abstractmethod
    def decision(self) -> np.ndarray | None:
        """After a step of one episode: the policy's answer that it completed, or None if more must come."""

    def decision_so_far(self) -> np.ndarray | None:
        """The answer of one episode that is cut off before `decision` has one, or None if there is none."""
        return None

    def at_step_limit(self, rows: np.ndarray) -> np.ndarray:
        """(Q,) bool, whether each of `rows` has had `step_limit` steps."""
        return np.zeros(len(rows), bool)

    def follows(self, before: Instance, decision: np.ndarray, instance: Instance) -> bool:
        """Whether an episode comes to `instance` when `decision` is the answer to `before`."""
        return False

    @abstractmethod
    def scene(self) -> tuple[Instance, Solution | None, np.ndarray | None]:
        """What to draw of the first episode: its instance, its beams and its route."""


class LabellingGame(Game):
    """The action gives each GBS a label from 0 to `max_streams`."""

    def __init__(self, scenario: Scenario, observer: Observer) -> None:
        self.scenario = scenario
        self.observer = observer
        self.max_streams = scenario.max_streams
        self.observation_space = observer.space
        self.action_space = spaces.MultiDiscrete([scenario.max_streams + 1] * scenario.n_gbs)
        self._last_outcome: Outcome | None = None

    def check_fit(self, given: Instance | InstanceBatch, name: str) -> None:
        super().check_fit(given, name)
        if given.backhaul is not None and given.backhaul.any():
            check_backhaul_is_observed(self.scenario, name)

    def check_actions(self, name: str, actions: Any, leading: tuple[int, ...]) -> np.ndarray:
        if isinstance(actions, Transmission):
            raise ValueError(
                f"{name} must be labels: a Transmission is for compare, and here beamformer= serves"
            )
        n_gbs = self.scenario.n_gbs
        advice = "; the option max_streams allows higher ones" if self.max_streams < n_gbs else ""
        return check_labels(name, actions, (*leading, n_gbs), self.max_streams, advice)

    def decision(self) -> np.ndarray | None:
        return None if self._last_outcome is None else self._last_outcome.designed.assignment[0].copy()

    def _last_beams(self) -> Solution | None:
        """The first episode's beams in the last step, with the rates that they delivered."""
        return None if self._last_outcome is None else self._last_outcome.delivered()[0]


def batch_of(given: Instance | InstanceBatch) -> InstanceBatch:
    """A user's draws as a batch, which shares their memory."""
    return given if isinstance(given, InstanceBatch) else as_batch(given)


def check_backhaul_is_observed(scenario: Scenario, name: str) -> None:
    """Raise MisfitError for a user's draws with backhaul, unless an `Observer` of the scenario shows it."""
    if not scenario.config.cooperation:
        raise MisfitError(f"{name} has backhaul, which is observed only with cooperation=True")


def check_budget_is_there(given: InstanceBatch, scenario: Scenario, name: str) -> None:
    """Raise MisfitError for a user's flight or mission without the budget that the observation shows."""
    if scenario.model.loss_budget_bps_hz is not None and given.loss_budget_bps_hz is None:
        raise MisfitError(f"{name} has no loss_budget_bps_hz, which the environment observes")


def reward_kind(reward: Any, kinds: tuple[str, ...], options: dict[str, Any]) -> str:
    """Which of a task's `kinds` its option `reward` is. A function is the first, and joins `options`."""
    if names_a_function(reward):
        options["reward"] = reward
        return kinds[0]
    if not isinstance(reward, str) or reward not in kinds:
        choices = " or ".join(map(repr, kinds))
        raise ValueError(f"reward must be {choices}, or else a function or 'module:name', got {reward!r}")
    return reward


def check_same_labels(given_streams: int, max_streams: int, name: str) -> None:
    """Raise MisfitError unless a user's flight or mission has the environment's highest label."""
    if given_streams != max_streams:
        raise MisfitError(f"{name} has labels up to {given_streams}, not {max_streams}")


def check_pairs(scenario: Scenario, n_episodes: int, bytes_for_each_pair: int) -> None:
    """Memory grows with the pairs of GBSs, or of a GBS and an antenna. Keep it within about 3 GB."""
    pairs = scenario.n_gbs * max(scenario.n_gbs, scenario.n_antennas, _LEAST_PAIRS_OF_GBS)
    pairs += scenario.config.outer_gbs * max(scenario.n_antennas, _LEAST_PAIRS_OF_OUTER_CELL)
    if scenario.model_config.given():  # estimates, the budget's features, or copies for a user's function
        pairs *= _COPIES_UNDER_OTHER_MODELS
    most = _MOST_BYTES // (bytes_for_each_pair * pairs)
    if n_episodes > most:
        raise ValueError(f"num_envs must be a whole number from 1 to {most} at this size, got {n_episodes}")


def rate_values(outcome: Outcome) -> Values:
    """What `info` says of the UAV's streams."""
    return {
        "sum_rate": outcome.sum_rate,
        "rates": outcome.rates,
        "certified": outcome.designed.certified,
        "infeasible": outcome.designed.infeasible,
    }


def blank_rates(n_streams: int) -> dict[str, Any]:
    """`rate_values` of one episode, before anything is sent."""
    return {
        "sum_rate": 0.0,
        "rates": np.zeros(n_streams),
        "certified": False,
        "infeasible": np.zeros(n_streams, bool),
    }
