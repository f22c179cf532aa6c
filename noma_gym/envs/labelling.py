"""What the two games whose action is a whole assignment have in common."""

from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym._validation import check_labels
from noma_gym.envs.game import Game
from noma_gym.envs.observer import Observer
from noma_gym.scenarios import Scenario


class LabellingGame(Game):
    """The action gives each GBS a label from 0 to the scenario's `max_streams`."""

    def __init__(self, scenario: Scenario, observer: Observer, n_threads: int) -> None:
        self.scenario, self.observer, self.n_threads = scenario, observer, n_threads
        self.observation_space = observer.space
        self.action_space = spaces.MultiDiscrete([scenario.max_streams + 1] * scenario.n_gbs)

    def check_actions(self, name: str, actions: Any, leading: tuple[int, ...]) -> np.ndarray:
        advice = "; the option max_streams allows higher ones"
        return check_labels(name, actions, (*leading, self.scenario.n_gbs), self.scenario.max_streams, advice)
