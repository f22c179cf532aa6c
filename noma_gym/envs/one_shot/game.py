"""The rules and the suites of `NomaUav-v0`."""

from typing import Any

import numpy as np

from noma_gym._validation import true_or_false
from noma_gym.beamforming.solution import Solution
from noma_gym.dof import stream_limit
from noma_gym.envs.core.game import (
    LabellingGame,
    MisfitError,
    Played,
    batch_of,
    blank_solution,
    check_pairs,
    overwritten,
    solution_values,
)
from noma_gym.envs.core.observer import Observer
from noma_gym.envs.core.single import SingleEnv
from noma_gym.envs.core.suites import Suite
from noma_gym.envs.core.vector import NativeVectorEnv
from noma_gym.envs.one_shot.rewards import REWARDS, References
from noma_gym.instance import Instance, InstanceBatch
from noma_gym.scenarios import make_scenario

_UMA_CITY = {
    "n_gbs": 37,
    "n_antennas": 8,
    "propagation": "uma-av",
    "occupied_share": 0.3,
    "gbs_choice": "strongest",
    "gbs_gain_for_users": True,
}


class OneShotGame(LabellingGame):
    """A draw stays until the next reset, so it may be played again with other actions."""

    suites = (
        Suite("paper-13dbm-v1", "paper-v1", 1000, {"power_dbm": 13}),
        Suite("paper-23dbm-v1", "paper-v1", 1000, {"power_dbm": 23}),
        Suite("paper-33dbm-v1", "paper-v1", 1000, {"power_dbm": 33}, aliases=("paper", "paper-v1")),
        Suite("paper-43dbm-v1", "paper-v1", 1000, {"power_dbm": 43}),
        Suite("medium-v1", "medium-v1", 300, {"n_gbs": 12, "n_antennas": 10}),
        Suite("large-v1", "large-v1", 50, {"n_gbs": 19, "n_antennas": 16}),
        Suite("huge-v1", "huge-v1", 20, {"n_gbs": 37, "n_antennas": 30}),
        Suite("city-v1", "city-v1", 200, {"n_gbs": 37, "n_antennas": 8}),
        Suite("city-uma-v1", "city-uma-v1", 200, _UMA_CITY),
        # The strongest GBSs lie scattered, and few of their cells share an edge.
        Suite(
            "city-backhaul-v1",
            "city-uma-v1",
            200,
            _UMA_CITY | {"cooperation": True, "backhaul_range_m": 1500},
        ),
    )

    def __init__(
        self, *, observation: str = "features", reward: str = "rate", regret: bool = False, **options: Any
    ) -> None:
        if not isinstance(reward, str) or reward not in REWARDS:
            raise ValueError(f"reward must be one of {', '.join(REWARDS)}, got {reward!r}")
        self._reward, self._regret = reward, true_or_false("regret", regret)
        scenario = make_scenario(**options)
        super().__init__(scenario, Observer(scenario, observation))

    def check_capacity(self, n_episodes: int) -> None:
        check_pairs(self.scenario, n_episodes, 64)

    def begin(self, batch: InstanceBatch) -> None:
        self.batch, self.done, self._solved = batch, np.zeros(len(batch), bool), None
        self._observations: np.ndarray | None = None  # made on demand, since most policies need none
        self._references = References(batch, self.max_streams, self.accuracy, self.n_threads)

    def restart(self, rows: np.ndarray, keys: np.ndarray) -> None:
        done, fresh = self.done, self.draw(keys)
        self.begin(fresh if len(rows) == len(done) else overwritten(self.batch, rows, fresh))
        done[rows], self.done = False, done

    def check_fit(self, given: Instance | InstanceBatch, name: str) -> None:
        super().check_fit(given, name)
        if (needed := stream_limit(batch_of(given))) > self.max_streams:
            raise MisfitError(
                f"{name} must fit the action space, whose labels end at {self.max_streams}, but its "
                f"available GBSs allow {needed} streams: make the environment with max_streams={needed}"
            )

    def step(self, rows: np.ndarray, actions: np.ndarray) -> Played:
        batch, references = self.batch, self._references
        if len(rows) < len(batch):
            batch = batch.take(rows)
            references = References(batch, self.max_streams, self.accuracy, self.n_threads)
        solved = self._solved = self.solve(batch, actions, self.max_streams)
        report = solution_values(solved) | self.outer_values(batch, solved)
        if self._regret:
            report |= references.regret(solved.sum_rate)
        self.done.fill(True)  # any other rows had ended already
        return Played(references.reward(self._reward, solved.sum_rate), report)

    def observe(self, rows: np.ndarray) -> np.ndarray:
        if self._observations is None:
            every = rows if len(rows) == len(self.done) else np.arange(len(self.done))
            self._observations = self.observer.observe(self.batch, every, self.n_threads)
        if self._solved is None or len(rows) < len(self.done):
            return self._observations.take(rows, 0)
        last, self._observations = self._observations, None  # seldom wanted again, so spare the copy
        return last

    def blank_report(self) -> dict[str, Any]:
        regret = {"regret": 0.0, "regret_at_most": 0.0, "optimum_certified": False} if self._regret else {}
        return blank_solution(self.max_streams) | self.blank_outer() | regret

    def scene(self) -> tuple[Instance, Solution | None, None]:
        return self.batch[0], None if self._solved is None else self._solved[0], None


class NomaUavEnv(SingleEnv):
    """The action labels each GBS, and the reward is that assignment's best sum rate in bit/s/Hz."""

    game_type = OneShotGame


class NomaUavVectorEnv(NativeVectorEnv):
    """The natively batched form of `NomaUav-v0`."""

    game_type = OneShotGame
