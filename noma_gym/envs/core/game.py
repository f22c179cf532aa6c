"""The rules of a task, written once for a batch. Both Gymnasium shells play them, and so does scoring."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from noma_gym._validation import check_labels
from noma_gym.beamforming.group_gains import TOLERANCE, check_accuracy
from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.beamforming.solve import solve_labels
from noma_gym.envs.core.observer import Observer
from noma_gym.envs.core.suites import Suite, rounded_batch
from noma_gym.envs.registry import game_types
from noma_gym.instance import Instance, InstanceBatch, as_batch
from noma_gym.scenarios import Scenario, ScenarioConfig
from noma_gym.scenarios.options import refuse_unknown
from noma_gym.user_loss import outer_rate_loss

Values = dict[str, np.ndarray]  # entries of `info`, each with a leading axis of rows

_NOT_OPTIONS = {"seed": "give it to reset", "max_episode_steps": "episodes end by themselves"}


class MisfitError(ValueError):
    """A draw and an environment, or a model, were not made for each other."""


class _NoFrameSkipError(TypeError, ValueError):
    """TorchRL passes `frameskip` to every environment, and leaves it out only on Python's usual complaint."""


class Played(NamedTuple):
    """One step of Q episodes."""

    rewards: np.ndarray  # (Q,)
    report: Values  # about all Q, or else about those that have just ended
    only_ended: bool = False


class Game(ABC):
    """B episodes. `rows` are rising int64 indices of them, and nothing is read before `start`.

    A subclass takes its own options as keyword-only arguments, and the fields of `configs` as `**options`.
    """

    configs: ClassVar[tuple[type, ...]] = (ScenarioConfig,)
    suites: ClassVar[tuple[Suite, ...]] = ()
    default_episodes: ClassVar[int] = 200

    scenario: Scenario
    observation_space: spaces.Box
    action_space: spaces.Space
    batch: InstanceBatch  # every true draw of the episodes
    done: np.ndarray  # (B,) bool
    n_threads: int
    rounded: bool  # whether draws are rounded, as a suite's are
    accuracy: tuple[float, int | None]  # the solver's `tolerance` and `max_nodes`

    @classmethod
    def make(cls, options: Mapping[str, Any], n_threads: int = 1, rounded: bool = False) -> Self:
        """The game with a user's options, whose names are checked."""
        known, rest = cls.option_names(), dict(options)
        for name in (name for name in options if name not in known):
            if name == "frameskip":
                raise _NoFrameSkipError("unexpected keyword argument 'frameskip': no step can be skipped")
            homes = [env_id for env_id, game in game_types().items() if name in game.option_names()]
            if reason := _NOT_OPTIONS.get(name) or (homes and f"it belongs to {' and '.join(homes)}"):
                raise ValueError(f"{name} is not an option here: {reason}")
        refuse_unknown(options, [*known, "render_mode", "suite", "split", "episodes"])
        accuracy = check_accuracy(rest.pop("tolerance", TOLERANCE), rest.pop("max_nodes", None))
        game = cls(**rest)
        game.accuracy, game.n_threads, game.rounded = accuracy, n_threads, rounded
        return game

    @classmethod
    def option_names(cls) -> list[str]:
        return [*cls.own_option_names(), *cls.scenario_option_names()]

    @classmethod
    def own_option_names(cls) -> list[str]:
        """The options that say how episodes are shown and rewarded."""
        own = [name for name, p in inspect.signature(cls).parameters.items() if p.kind is p.KEYWORD_ONLY]
        return [*own, "tolerance", "max_nodes"]

    @classmethod
    def scenario_option_names(cls) -> list[str]:
        """The options that set the episodes."""
        return [declared.name for config in cls.configs for declared in fields(config)]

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
    def begin(self, drawn: Any, /) -> None: ...

    @abstractmethod
    def restart(self, rows: np.ndarray, keys: np.ndarray) -> None:
        """Begin `rows` anew, and leave the other episodes as they are."""

    def start_on(self, given: Instance | InstanceBatch, name: str) -> None:
        """Begin on a user's draws, which errors call `name`."""
        self.check_fit(given, name)
        batch = batch_of(given)
        self.begin(batch.take(np.arange(len(batch))))

    def check_fit(self, given: Instance | InstanceBatch, name: str) -> None:
        """Raise MisfitError unless the spaces serve these draws."""
        size, found = (self.scenario.n_gbs, self.scenario.n_antennas), (given.n_gbs, given.n_antennas)
        if found != size:
            raise MisfitError(f"{name} must have the environment's size (N, M) = {size}, got {found}")
        wanted, outer = self.scenario.config.outer_gbs, self._truth_of(given).outer
        if wanted and (held := 0 if outer is None else outer.n_gbs) != wanted:
            raise MisfitError(
                f"{name} must have the environment's {wanted} outer cells, but has {held}: give it those, or "
                f"put outer_gbs={held} beside it in the options"
            )

    def _truth_of(self, given: Any) -> InstanceBatch:
        """The draws on which a user's instance is judged."""
        return batch_of(given)

    @abstractmethod
    def check_actions(self, name: str, actions: Any, leading: tuple[int, ...]) -> np.ndarray:
        """A C-ordered int64 copy of `actions`, whose shape is `leading` and then one action's."""

    @abstractmethod
    def step(self, rows: np.ndarray, actions: np.ndarray) -> Played: ...

    def solve(self, batch: InstanceBatch, labels: np.ndarray, n_streams: int) -> SolutionBatch:
        return solve_labels(batch, labels, n_streams, *self.accuracy, self.n_threads)

    def outer_values(self, batch: InstanceBatch, solved: SolutionBatch) -> Values:
        """What `info` says of the outer cells of the true draws `batch`, if they were asked for."""
        if batch.outer is None or not self.scenario.config.outer_gbs:
            return {}
        return {"outer_rate_loss": outer_rate_loss(batch.outer, solved.beamformers)}

    def blank_outer(self) -> dict[str, float]:
        """`outer_values` of one episode, before anything is solved."""
        return {"outer_rate_loss": 0.0} if self.scenario.config.outer_gbs else {}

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
        return self.batch.take(rows)

    def instance(self, row: int) -> Instance:
        """What a policy is given of one episode."""
        return self.batch[row]

    @abstractmethod
    def decision(self) -> np.ndarray | None:
        """After a step of one episode: the policy's answer that it completed, or None if more must come."""

    def follows(self, before: Instance, decision: np.ndarray, instance: Instance) -> bool:
        """Whether an episode comes to `instance` when `decision` is the answer to `before`."""
        return False

    @abstractmethod
    def scene(self) -> tuple[Instance, Solution | None, np.ndarray | None]:
        """What to draw of the first episode: its instance, its beams and its route."""


class LabellingGame(Game):
    """The action gives each GBS a label from 0 to `max_streams`."""

    def __init__(self, scenario: Scenario, observer: Observer) -> None:
        self.scenario, self.observer, self.max_streams = scenario, observer, scenario.max_streams
        self.observation_space = observer.space
        self.action_space = spaces.MultiDiscrete([scenario.max_streams + 1] * scenario.n_gbs)
        self._solved: SolutionBatch | None = None  # the last step's

    def check_fit(self, given: Instance | InstanceBatch, name: str) -> None:
        super().check_fit(given, name)
        if given.backhaul is not None and given.backhaul.any() and not self.scenario.config.cooperation:
            raise MisfitError(f"{name} has backhaul, which is observed only with cooperation=True")

    def check_actions(self, name: str, actions: Any, leading: tuple[int, ...]) -> np.ndarray:
        n_gbs = self.scenario.n_gbs
        advice = "; the option max_streams allows higher ones" if self.max_streams < n_gbs else ""
        return check_labels(name, actions, (*leading, n_gbs), self.max_streams, advice)

    def decision(self) -> np.ndarray | None:
        return None if self._solved is None else self._solved.assignment[0].copy()


def batch_of(given: Instance | InstanceBatch) -> InstanceBatch:
    return given if isinstance(given, InstanceBatch) else as_batch(given)


def check_pairs(scenario: Scenario, n_episodes: int, bytes_for_each_pair: int) -> None:
    """Memory grows with the pairs of GBSs, or of a GBS and an antenna. Keep it within about 3 GB."""
    pairs = scenario.n_gbs * max(scenario.n_gbs, scenario.n_antennas, 16)
    pairs += scenario.config.outer_gbs * max(scenario.n_antennas, 4)
    if n_episodes > (most := 3 * 2**30 // (bytes_for_each_pair * pairs)):
        raise ValueError(f"num_envs must be a whole number from 1 to {most} at this size, got {n_episodes}")


def solution_values(solved: SolutionBatch) -> Values:
    """What `info` says of the beams."""
    return {
        "sum_rate": solved.sum_rate,
        "rates": solved.rates,
        "certified": solved.certified,
        "infeasible": solved.infeasible,
    }


def blank_solution(n_streams: int) -> dict[str, Any]:
    """`solution_values` of one episode, before anything is solved."""
    rates, infeasible = np.zeros(n_streams), np.zeros(n_streams, bool)
    return {"sum_rate": 0.0, "rates": rates, "certified": False, "infeasible": infeasible}


def overwritten(old: Any, rows: np.ndarray, new: Any) -> Any:
    """A batch or a part of it, with `new` written over `rows`. A generator's optional fields come and go."""
    changes: dict[str, Any] = {}
    for name, fresh in vars(new).items():
        kept = getattr(old, name)
        if name == "antennas_wavelengths" or (kept is None and fresh is None):
            continue
        if name == "backhaul":
            changes[name] = np.zeros((len(old), *fresh.shape[1:]), bool) if kept is None else kept
            changes[name][rows] = False if fresh is None else fresh
        elif kept is None or fresh is None:
            changes[name] = None
        elif name in ("geometry", "outer"):
            changes[name] = overwritten(kept, rows, fresh)
        else:
            kept[rows] = fresh
    return replace(old, **changes) if changes else old
