"""What the single and the vector environment have in common."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from noma_gym.envs.game import Game


class Shell:
    """Holds a game of `n_episodes`. `_rules` is that game, and `_game` is the same once it has started."""

    def __init__(self, game: Game, n_episodes: int) -> None:
        self.scenario = game.scenario
        self._rules, self._rows, self._started = game, np.arange(n_episodes), False

    @property
    def _game(self) -> Any:
        if not self._started:
            raise ResetNeeded("call reset first: there is no episode yet")
        return self._rules


def given_draws(options: dict | None, name: str) -> Any:
    """The one entry that `reset`'s options may hold."""
    if not options:
        return None
    if not isinstance(options, dict) or set(options) != {name}:
        got = sorted(map(str, options)) if isinstance(options, dict) else type(options).__name__
        raise ValueError(f"options must be a dict that holds only {name!r}, got {got}")
    return options[name]
