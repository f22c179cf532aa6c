"""Mends a fault of Gymnasium before 1.4, which RLlib still pins, for our own vector environments only."""

import time
from functools import cache
from typing import Any

import gymnasium as gym
import numpy as np


@cache
def mend_episode_statistics(env_type: type) -> None:
    """The vector `RecordEpisodeStatistics` takes the step after an end for a reset, even in same-step mode.

    It so loses each episode's first reward, and logs 0 for episodes of one step.
    """
    if tuple(map(int, gym.__version__.split(".")[:2])) >= (1, 4):
        return
    recorder: Any = gym.wrappers.vector.RecordEpisodeStatistics
    original = recorder.step

    def step(self: Any, actions: Any) -> Any:
        result = original(self, actions)
        if isinstance(self.unwrapped, env_type) and self.metadata["autoreset_mode"].value == "SameStep":
            ended, self.prev_dones = self.prev_dones, np.zeros_like(self.prev_dones)
            self.episode_returns[ended] = self.episode_lengths[ended] = 0
            self.episode_start_times[ended] = time.perf_counter()
        return result

    recorder.step = step
