"""The rewards and `info` of the tasks that reach one assignment by many discrete, masked steps."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym._batches import overwritten
from noma_gym._validation import numeric_array, require, whole_number
from noma_gym.baselines.searching import UNPROVED_MAX_NODES, capped, has_other_reward
from noma_gym.beamforming.outcome import Outcome
from noma_gym.beamforming.solution import Solution
from noma_gym.envs.core.episodes import StepwiseEpisodes
from noma_gym.envs.core.game import Game, Played, Values, blank_rates, rate_values, reward_kind
from noma_gym.instance import ONLY_ROW, Instance, InstanceBatch
from noma_gym.scenarios import make_scenario


class StepwiseGame(Game):
    """Its episodes end at different times. A subclass sets the two spaces, and makes the `episodes`."""

    answers_at_end = True
    episodes: StepwiseEpisodes

    def __init__(self, reward: Any, options: dict[str, Any]) -> None:
        self._dense = reward_kind(reward, ("dense", "sparse"), options) == "dense"
        self.scenario = make_scenario(**options)
        self._n_streams = min(self.scenario.n_gbs, self.scenario.n_antennas)
        if self.scenario.model.changes_reward:  # an assignment then earns just what it does in `NomaUav-v0`
            self._n_streams = self.scenario.max_streams

    def seen(self, batch: InstanceBatch) -> InstanceBatch:
        """The draws on which the moves are played."""
        return batch.known

    @abstractmethod
    def new_episodes(self, batch: InstanceBatch) -> StepwiseEpisodes:
        """What plays the moves on these draws."""

    def begin(self, batch: InstanceBatch) -> None:
        self.batch = batch
        self.episodes = self.new_episodes(self.seen(batch))
        self.done = self.episodes.done
        self._paid = np.zeros(len(batch))  # each episode's rewards so far
        self._n_steps = np.zeros(len(batch), np.int64)  # counted only under a `step_limit`

    def restart(self, rows: np.ndarray, keys: np.ndarray) -> None:
        self.batch = overwritten(self.batch, rows, self.draw(keys))
        self.episodes.restart(rows, self.seen(self.batch))
        self._paid[rows] = 0
        if self.step_limit is not None:
            self._n_steps[rows] = 0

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
        """A reward is what is now due, less what has been paid. So an episode's add up to its exact rate."""
        if self.done[rows[0]]:  # a single environment, stepped past its end
            return Played(rewards=np.zeros(1), report=self._report(self._outcome(rows)))
        paid = self._paid[rows]
        self.episodes._advance(rows, actions)
        if self.step_limit is not None:
            self._n_steps[rows] += 1
            self.done[rows] |= self.at_step_limit(rows)
        due = self._earned_so_far(rows) if self._dense else np.zeros(len(rows))
        self._paid[rows] = due
        ended = self.done[rows]
        if not ended.any():
            return Played(rewards=due - paid, report={})
        outcome = self._outcome(rows[ended])
        due[ended] = outcome.reward  # in place of the estimate
        return Played(rewards=due - paid, report=self._report(outcome), only_ended=True)

    def at_step_limit(self, rows: np.ndarray) -> np.ndarray:
        return self._n_steps[rows] == self.step_limit

    def _earned_so_far(self, rows: np.ndarray) -> np.ndarray:
        """(Q,) quick estimates of what the assignments earn as they stand, on the channels that are known."""
        if not self.batch.model.changes_reward:
            return self.episodes.rates[rows]
        unproved = replace(self.transmitter, max_nodes=UNPROVED_MAX_NODES)
        return unproved.outcome(
            self.batch.known.take(rows), self._answers(rows), self._n_streams
        ).reward.copy()

    def _answers(self, rows: np.ndarray) -> np.ndarray:
        """(Q, N) the assignments as they stand. Under a changed model, they end at the scenario's labels."""
        labels = self.episodes.labels[rows]
        return capped(labels, self.scenario.max_streams) if has_other_reward(self.batch) else labels

    def observe(self, rows: np.ndarray) -> np.ndarray:
        return self.episodes.observe(rows)

    def describe(self, rows: np.ndarray) -> Values:
        return {"action_mask": self.episodes.masks[rows].astype(np.int8)}

    def masks(self) -> np.ndarray:
        return self.episodes.masks.copy()

    def blank_report(self) -> dict[str, Any]:
        labels = np.zeros(self.scenario.n_gbs, np.int64)
        return {"assignment": labels} | blank_rates(self._n_streams) | self.blank_losses()

    def decision(self) -> np.ndarray | None:
        return self._answers(ONLY_ROW)[0] if self.done[0] else None

    def decision_so_far(self) -> np.ndarray:
        return self._answers(ONLY_ROW)[0]

    def scene(self) -> tuple[Instance, Solution | None, None]:
        has_started = self.episodes.labels[0].any()
        beams = self._outcome(ONLY_ROW).delivered()[0] if has_started else None
        return self.batch[0], beams, None

    def _outcome(self, rows: np.ndarray) -> Outcome:
        """What the assignments of `rows` deliver, as they stand."""
        batch = replace(self.batch, geometry=None).take(rows)  # copying the positions would be wasted
        return self.transmitter.outcome(batch, self._answers(rows), self._n_streams)

    def _report(self, outcome: Outcome) -> Values:
        return {"assignment": outcome.designed.assignment} | rate_values(outcome) | self.loss_values(outcome)
