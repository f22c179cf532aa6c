"""Lets a game know of Gymnasium's `TimeLimit`, which otherwise cuts an episode off without telling it.

`gym.make` keeps `max_episode_steps` from the environment. A wrapper in the id's spec would see the cut, but
`gym.make_vec` makes no native vector environment of such an id. So the wrapper's constructor is patched.
"""

from functools import cache, wraps
from typing import Any

import gymnasium as gym

from noma_gym.envs.core.game import Game


@cache
def hear_of_time_limits() -> None:
    """From now on, a `TimeLimit` around a game that `answers_at_end` sets its `step_limit`."""
    wrapper: Any = gym.wrappers.TimeLimit
    original_init = wrapper.__init__

    @wraps(original_init)
    def init(self: Any, env: gym.Env, max_episode_steps: int) -> None:
        original_init(self, env, max_episode_steps)
        game = getattr(env.unwrapped, "game", None)
        if isinstance(game, Game) and game.answers_at_end:
            game.step_limit = min(max_episode_steps, game.step_limit or max_episode_steps)

    wrapper.__init__ = init
