"""The rules of an environment, written once for a batch. The single and the vector shell both play them."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.instance import Instance, InstanceBatch
from noma_gym.scenarios import Scenario, ScenarioConfig
from noma_gym.scenarios.flight.config import FlightConfig
from noma_gym.scenarios.options import refuse_unknown

Values = dict[str, np.ndarray]  # entries of `info`, each with a leading axis of rows

_ELSEWHERE = {
    "seed": "give it to reset",
    "max_episode_steps": "episodes end by themselves, and n_slots sets a flight's length",
    "regret": "it belongs to NomaUav-v0; find_optimum and find_flight_optimum give the best rate",
    "reward": "it belongs to NomaUav-v0 and NomaUavBuild-v0",
    "observation": "it belongs to NomaUav-v0 and NomaUavFlight-v0",
    "look_ahead": "it belongs to NomaUavBuild-v0",
    **{field.name: "it belongs to NomaUavFlight-v0" for field in fields(FlightConfig)},
}


class Played(NamedTuple):
    """One step of Q episodes."""

    rewards: np.ndarray  # (Q,)
    report: Values  # about all Q, or else about those that have just ended
    only_ended: bool = False


class Game(ABC):
    """B episodes. `rows` are rising int64 indices of them, and nothing is read before `start`."""

    scenario: Scenario
    observation_space: spaces.Box
    action_space: spaces.Space
    n_threads: int
    done: np.ndarray  # (B,) bool

    @abstractmethod
    def check_capacity(self, n_episodes: int) -> None:
        """Raise if so many episodes would not fit in memory."""

    @abstractmethod
    def start(self, keys: np.ndarray) -> None:
        """Begin B episodes on the draws that `keys` (B,) name."""

    @abstractmethod
    def start_on(self, batch: InstanceBatch, name: str) -> None:
        """Begin B episodes on a user's draws, which it may overwrite. Errors call them `name`."""

    def restart(self, rows: np.ndarray, keys: np.ndarray) -> None:
        """Begin the ended `rows` anew. Unless a game says otherwise, all its episodes end together."""
        self.start(keys)

    @abstractmethod
    def check_actions(self, name: str, actions: Any, leading: tuple[int, ...]) -> np.ndarray:
        """A C-ordered int64 copy of `actions`, whose shape is `leading` and then one action's."""

    @abstractmethod
    def step(self, rows: np.ndarray, actions: np.ndarray) -> Played: ...

    @abstractmethod
    def observe(self, rows: np.ndarray) -> np.ndarray:
        """A new (Q, size) float32 array."""

    def describe(self, rows: np.ndarray) -> Values:
        """What `info` holds beside every observation."""
        return {}

    @abstractmethod
    def instances(self, rows: np.ndarray) -> InstanceBatch:
        """A copy of the draws on which the next actions are chosen."""

    @abstractmethod
    def scene(self) -> tuple[Instance, Solution | None, np.ndarray | None]:
        """What to draw of the first episode: its instance, its beams and its route."""

    def check_size(self, batch: InstanceBatch, name: str) -> None:
        size = self.scenario.n_gbs, self.scenario.n_antennas
        if (batch.n_gbs, batch.n_antennas) != size:
            raise ValueError(
                f"{name} must have the environment's size (N, M) = {size}, "
                f"got ({batch.n_gbs}, {batch.n_antennas})"
            )


def check_option_names(options: Collection[str], own: Collection[str], *configs: type) -> None:
    """Refuse a name that is neither one of the game's `own` nor a field of the scenario or `configs`."""
    declared = [field.name for config in (ScenarioConfig, *configs) for field in fields(config)]
    for name in options:
        if name in _ELSEWHERE and name not in (*own, *declared):
            raise ValueError(f"{name} is not an option here: {_ELSEWHERE[name]}")
    refuse_unknown(options, [*own, "tolerance", "max_nodes", "render_mode", *declared])


def check_pairs(scenario: Scenario, n_episodes: int, bytes_for_each_pair: int) -> None:
    """Memory grows with the pairs of GBSs, or of a GBS and an antenna. Keep it within about 3 GB."""
    pairs = scenario.n_gbs * max(scenario.n_gbs, scenario.n_antennas, 16)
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
