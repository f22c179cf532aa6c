"""Mends a fault of Gymnasium before 1.4, which RLlib still pins, for our own vector environments only."""

import time
from functools import cache
from typing import Any

import gymnasium as gym
import numpy as np

_FIRST_SOUND_VERSION = (1, 4)


@cache
def mend_episode_statistics(env_type: type) -> None:
    """The vector `RecordEpisodeStatistics` takes the step after an end for a reset, even in same-step mode.

    It so loses each episode's first reward, and logs 0 for episodes of one step.
    """
    major_and_minor = tuple(int(part) for part in gym.__version__.split(".")[:2])
    if major_and_minor >= _FIRST_SOUND_VERSION:
        return
    recorder: Any = gym.wrappers.vector.RecordEpisodeStatistics
    original_step = recorder.step

    def step(self: Any, actions: Any) -> Any:
        result = original_step(self, actions)
        if isinstance(self.unwrapped, env_type) and self.metadata["autoreset_mode"].value == "SameStep":
            # Start the counts of the ended episodes at once, and leave the next step none to start.
            ended = self.prev_dones
            self.episode_returns[ended] = 0
            self.episode_lengths[ended] = 0
            self.episode_start_times[ended] = time.perf_counter()
            self.prev_dones = np.zeros_like(ended)
        return result

    recorder.step = step
