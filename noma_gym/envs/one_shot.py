"""`NomaUav-v0`: one draw and one assignment an episode. See docs/env-noma-uav.md."""

from typing import Any

import numpy as np

from noma_gym._validation import true_or_false
from noma_gym.beamforming.exact import solve_labels
from noma_gym.beamforming.gains import TOLERANCE, check_accuracy
from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.dof import stream_limit
from noma_gym.envs.game import Played, check_option_names, check_pairs, solution_values
from noma_gym.envs.labelling import LabellingGame
from noma_gym.envs.observer import Observer
from noma_gym.envs.references import REWARDS, References
from noma_gym.envs.single import SingleEnv
from noma_gym.envs.vector import NativeVectorEnv
from noma_gym.instance import Instance, InstanceBatch
from noma_gym.scenarios import make_scenario

__all__ = ["NomaUavEnv", "NomaUavVectorEnv"]


class OneShotGame(LabellingGame):
    """A draw stays until the next reset, so it may be played again with other actions."""

    _solved: SolutionBatch | None

    def __init__(
        self,
        n_threads: int,
        /,
        *,
        observation: str = "features",
        reward: str = "rate",
        regret: bool = False,
        tolerance: float = TOLERANCE,
        max_nodes: int | None = None,
        **options: Any,
    ) -> None:
        check_option_names(options, ("observation", "reward", "regret"))
        if not isinstance(reward, str) or reward not in REWARDS:
            raise ValueError(f"reward must be one of {', '.join(REWARDS)}, got {reward!r}")
        self._reward, self._regret = reward, true_or_false("regret", regret)
        self._accuracy = check_accuracy(tolerance, max_nodes)
        scenario = make_scenario(**options)
        super().__init__(scenario, Observer(scenario, observation), n_threads)

    def check_capacity(self, n_episodes: int) -> None:
        check_pairs(self.scenario, n_episodes, 64)

    def start(self, keys: np.ndarray) -> None:
        self._begin(self.scenario.draw(keys, self.n_threads))

    def start_on(self, batch: InstanceBatch, name: str) -> None:
        self.check_size(batch, name)
        if (needed := stream_limit(batch)) > self.scenario.max_streams:
            raise ValueError(
                f"{name} must fit the action space, whose labels end at {self.scenario.max_streams}, but its "
                f"available GBSs allow {needed} streams: make the environment with max_streams={needed}"
            )
        if batch.backhaul is not None and batch.backhaul.any() and not self.scenario.config.cooperation:
            raise ValueError(f"{name} has backhaul, which is observed only with cooperation=True")
        self._begin(batch)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> Played:
        solved = solve_labels(
            self._batch, actions, self.scenario.max_streams, *self._accuracy, self.n_threads
        )
        rewards, report = self._references.reward(self._reward, solved.sum_rate), solution_values(solved)
        if self._regret:
            report |= self._references.regret(solved.sum_rate)
        self._solved = solved
        self.done.fill(True)
        return Played(rewards, report)

    def observe(self, rows: np.ndarray) -> np.ndarray:
        return self._observations.copy()

    def instances(self, rows: np.ndarray) -> InstanceBatch:
        return self._batch.take(rows)

    def scene(self) -> tuple[Instance, Solution | None, None]:
        return self._batch[0], None if self._solved is None else self._solved[0], None

    def _begin(self, batch: InstanceBatch) -> None:
        self._batch, self.done = batch, np.zeros(len(batch), bool)
        self._observations = self.observer.observe(batch, np.arange(len(batch)), self.n_threads)
        self._references = References(batch, self.scenario.max_streams, self._accuracy, self.n_threads)
        self._solved = None


class NomaUavEnv(SingleEnv):
    """The action labels each GBS, and the reward is that assignment's best sum rate in bit/s/Hz."""

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        super().__init__(OneShotGame(1, **options), render_mode)


class NomaUavVectorEnv(NativeVectorEnv):
    """The natively batched form of `NomaUav-v0`."""

    _game_type = OneShotGame
