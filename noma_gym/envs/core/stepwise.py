"""The rewards and `info` of the tasks that reach one assignment by many discrete, masked steps."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym._validation import numeric_array, require, whole_number
from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.envs.core.game import Game, Played, Values, blank_solution, overwritten, solution_values
from noma_gym.instance import ONLY_ROW, Instance, InstanceBatch
from noma_gym.scenarios import make_scenario


class StepwiseGame(Game):
    """Its episodes end at different times. A subclass sets the two spaces, and makes the `episodes`."""

    episodes: Any

    def __init__(self, reward: str, options: dict[str, Any]) -> None:
        if reward not in ("dense", "sparse"):
            raise ValueError(f"reward must be 'dense' or 'sparse', got {reward!r}")
        self._dense, self.scenario = reward == "dense", make_scenario(**options)
        self._n_streams = min(self.scenario.n_gbs, self.scenario.n_antennas)

    @abstractmethod
    def new_episodes(self, batch: InstanceBatch) -> Any:
        """What plays the moves. It has the attributes and methods of the builder's `BuildEpisodes`."""

    def begin(self, batch: InstanceBatch) -> None:
        self.batch, self.episodes = batch, self.new_episodes(batch)
        self.done, self._paid = self.episodes.done, np.zeros(len(batch))

    def restart(self, rows: np.ndarray, keys: np.ndarray) -> None:
        self.batch = overwritten(self.batch, rows, self.draw(keys))
        self.episodes.restart(rows, self.batch)
        self._paid[rows] = 0

    def check_actions(self, name: str, actions: Any, leading: tuple[int, ...]) -> np.ndarray:
        last = spaces.flatdim(self.action_space) - 1
        if not leading:
            action = actions.item() if isinstance(actions, np.ndarray) and actions.size == 1 else actions
            return np.array(whole_number(name, action, 0, last), np.int64)
        array = numeric_array(name, actions)
        if array.shape != leading:
            raise ValueError(f"{name} must have shape {leading}, got shape {array.shape}")
        valid = (array >= 0) & (array <= last) & (array == np.floor(array))
        require(name, array, valid, f"whole numbers from 0 to {last}")
        return array.astype(np.int64)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> Played:
        episodes = self.episodes
        if self.done[rows[0]]:  # a single environment, stepped past its end
            return Played(np.zeros(1), self._report(rows))
        paid = self._paid[rows]
        episodes._advance(rows, actions)
        due, ended = episodes.rates[rows] * self._dense, self.done[rows]
        self._paid[rows] = due
        if not ended.any():
            return Played(due - paid, {})
        # The last reward settles the difference between the estimates so far and the exact rate.
        due[ended] = (report := self._report(rows[ended]))["sum_rate"]
        return Played(due - paid, report, only_ended=True)

    def observe(self, rows: np.ndarray) -> np.ndarray:
        return self.episodes.observe(rows)

    def describe(self, rows: np.ndarray) -> Values:
        return {"action_mask": self.episodes.masks[rows].astype(np.int8)}

    def masks(self) -> np.ndarray:
        return self.episodes.masks.copy()

    def blank_report(self) -> dict[str, Any]:
        labels = np.zeros(self.scenario.n_gbs, np.int64)
        return {"assignment": labels} | blank_solution(self._n_streams) | self.blank_outer()

    def decision(self) -> np.ndarray | None:
        return self.episodes.labels[0].copy() if self.done[0] else None

    def scene(self) -> tuple[Instance, Solution | None, None]:
        started = self.episodes.labels[0].any()
        return self.batch[0], self._solve(self.batch.take(ONLY_ROW), ONLY_ROW)[0] if started else None, None

    def _solve(self, batch: InstanceBatch, rows: np.ndarray) -> SolutionBatch:
        """`batch` holds the draws of `rows`."""
        return self.solve(batch, self.episodes.labels[rows], self._n_streams)

    def _report(self, rows: np.ndarray) -> Values:
        batch = replace(self.batch, geometry=None, user_power=None).take(rows)
        solved = self._solve(batch, rows)
        return {"assignment": solved.assignment} | solution_values(solved) | self.outer_values(batch, solved)
