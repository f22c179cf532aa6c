"""Many games at once, as a Gymnasium vector environment with a row for each agent."""

from dataclasses import asdict
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from noma_gym.envs.core.action_forms import in_plain_form
from noma_gym.multi_agent.hearing import ViewOptions
from noma_gym.multi_agent.views import Views

_MOST_ENTRIES = 10**8  # of all observations; with their copies and their space's bounds, about 3 GB


class GbsVectorEnv(VectorEnv):
    """What `vector_env` returns. Row b N + n is GBS n of game b, and a game restarts as it ends.

    Args:
        games: The native vector environment of B games, in same-step mode.
        options: What an agent sees.

    Attributes:
        games: That environment, which has the `scenario` and the B `instances`.
        num_envs: B N, the number of agents.
    """

    def __init__(self, games: Any, options: ViewOptions) -> None:
        self.games = games
        self._views = Views(games.game, options)
        self._n_gbs = games.scenario.n_gbs
        most = _MOST_ENTRIES // (self._n_gbs * spaces.flatdim(self._views.space))
        if games.num_envs > most:
            raise ValueError(f"n_games must be at most {most} at this size and view, got {games.num_envs}")
        self.autoreset_mode = AutoresetMode.SAME_STEP
        self.metadata = dict(games.metadata)
        self.num_envs = games.num_envs * self._n_gbs
        self.single_observation_space = self._views.space
        self.single_action_space = spaces.Discrete(games.game.max_streams + 1)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def options(self) -> dict[str, Any]:
        """Those of the games and of the view."""
        return self.games.options | asdict(self._views.options)

    def action_masks(self) -> np.ndarray:
        """Say which labels make sense now, in the form that sb3-contrib's `MaskablePPO` wants.

        Returns:
            (B N, labels) bool.
        """
        return self.games.action_masks().reshape(self.num_envs, -1)

    def reset(self, *, seed: Any = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        """Begin every game anew.

        Args:
            seed: One number for the whole batch, or a list with one for each of the B games.
            options: As in the native vector environment: B "instances" to play, or changes to the options.

        Returns:
            The (B N, size) observations and `info`.
        """
        options = self._views.for_the_game(options)
        if isinstance(options, dict) and "reset_mask" in options:
            raise ValueError("reset_mask is not an option here: all games begin and end together")
        states, info = self.games.reset(seed=seed, options=options)
        self._views = self._views.following(self.games.game)
        self._draws = self.games.instances
        return self._observe(states), self._for_each_agent(info)

    def step(self, actions: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict]:
        """Play a label for each agent.

        Args:
            actions: (B N,) labels.

        Returns:
            The (B N, size) observations, then the rewards, `terminated`, `truncated` and `info`, in which
                each agent has its game's. The results of games that ended are in `info["final_info"]`.
        """
        labels = in_plain_form(actions, (self.num_envs,))
        if np.shape(labels) != (self.num_envs,):
            raise ValueError(f"actions must have shape ({self.num_envs},), got shape {np.shape(labels)}")
        states, *results, game_info = self.games.step(np.reshape(labels, (-1, self._n_gbs)))
        last_states = game_info.pop("final_obs", None)
        info = self._for_each_agent(game_info)
        if last_states is not None:  # all games end together, and their last states are of the last draws
            info["final_obs"] = np.fromiter(self._observe(np.stack(last_states)), object, self.num_envs)
        self._draws = self.games.instances
        rewards, terminated, truncated = map(self._for_each_agent, results)
        return self._observe(states), rewards, terminated, truncated, info

    def close_extras(self, **kwargs: Any) -> None:
        """Close the games.

        Args:
            **kwargs: Passed to their `close`.
        """
        self.games.close(**kwargs)

    def _observe(self, states: np.ndarray) -> np.ndarray:
        return self._views.observe(states, self._draws).reshape(self.num_envs, -1)

    def _for_each_agent(self, by_game: Any) -> Any:
        """An array (B, ...) as (B N, ...), or a dict of such."""
        if isinstance(by_game, dict):
            return {name: self._for_each_agent(value) for name, value in by_game.items()}
        return np.repeat(by_game, self._n_gbs, axis=0)
