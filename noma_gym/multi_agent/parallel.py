"""One game with PettingZoo's parallel API. This is the only file that imports PettingZoo."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from noma_gym._validation import check_labels
from noma_gym.envs.core.action_forms import in_plain_form
from noma_gym.multi_agent.hearing import ViewOptions
from noma_gym.multi_agent.views import Views, agent_names, check_agents

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    if error.name != "pettingzoo":
        raise
    raise ModuleNotFoundError(
        "parallel_env and team_policy need PettingZoo: in the checkout, "
        'pip install -c constraints.txt ".[multi-agent]"',
        name=error.name,
    ) from None

_API_TEST_OPTION = "options"  # PettingZoo's API tests pass it to every reset, and it means nothing


class GbsParallelEnv(ParallelEnv):
    """What `parallel_env` returns. Copies and pickles carry the episode on.

    Args:
        env: The single agent's environment.
        options: What an agent sees.

    Attributes:
        single_env: The single agent's environment, unwrapped. It has the `scenario` and any `flight`.
        possible_agents: "gbs_0", "gbs_1" and so on, in the instance's order.
        agents: All of those during an episode, and none outside one.
        state_space: That of the single agent's observation.
    """

    def __init__(self, env: Any, options: ViewOptions) -> None:
        self._env = env
        self.single_env: Any = env.unwrapped
        game = self.single_env.game
        self._views = Views(game, options)
        self._state: np.ndarray | None = None
        self.metadata = env.metadata | {"name": self.single_env.spec.id, "is_parallelizable": True}
        self.render_mode = env.render_mode
        self.possible_agents = agent_names(game.scenario.n_gbs)
        self.agents: list[str] = []
        self.state_space = env.observation_space
        self.observation_spaces = dict.fromkeys(self.possible_agents, self._views.space)
        # A space for each agent, so that each can be seeded.
        self.action_spaces = {agent: spaces.Discrete(game.max_streams + 1) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Box:
        """Give the space of an agent's observations, which is the same for all.

        Args:
            agent: One of `possible_agents`.

        Returns:
            A flat float32 box.
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Discrete:
        """Give the space of an agent's labels. Label j decodes stream j, and 0 decodes nothing.

        Args:
            agent: One of `possible_agents`.

        Returns:
            The labels from 0 to the scenario's `max_streams`.
        """
        return self.action_spaces[agent]

    @property
    def instance(self) -> Any:
        """The `Instance` or `Slot` on which the next labels are chosen, which is what a baseline takes."""
        return self.single_env.instance

    def reset(self, seed: int | None = None, options: dict | None = None) -> tuple[dict, dict]:
        """Begin an episode.

        Args:
            seed: Gives the draws that it gives the single agent.
            options: As in the single agent's `reset`: an "instance" to play, or changes to the options.

        Returns:
            The observations and the infos, by agent.
        """
        options = self._views.for_the_game(options)
        if isinstance(options, dict):
            options.pop(_API_TEST_OPTION, None)
        state, info = self._env.reset(seed=seed, options=options)
        self.agents = []  # the last episode is over, even if the view refuses this one
        self._views = self._views.following(self.single_env.game)
        observations = self._observe(state)
        self.agents = list(self.possible_agents)
        return observations, self._for_each(info)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        """Play a label for each GBS.

        Args:
            actions: By agent, a label as a number, an array or a tensor. Every agent must have one.

        Returns:
            The observations, rewards, terminations, truncations and infos, by agent. All but the
                observations are the single agent's, and the same for every agent.
        """
        if not self.agents:
            raise ResetNeeded("call reset: no episode is under way")
        state, *results = self._env.step(self._labels(actions))
        _, terminated, truncated, _ = results
        if terminated or truncated:
            self.agents = []
        rewards, terminations, truncations, infos = map(self._for_each, results)
        return self._observe(state), rewards, terminations, truncations, infos

    def state(self) -> np.ndarray:
        """Give the single agent's observation, for a central critic.

        Returns:
            An element of `state_space`, with the GBSs in the agents' order even if the views are ranked.
        """
        if self._state is None:
            raise ResetNeeded("call reset first: there is no episode yet")
        return self._state.copy()

    def heuristic(self, observation: np.ndarray) -> int:
        """Play `local_heuristic` for one agent.

        Args:
            observation: That agent's, which is all that is read of the draw.

        Returns:
            Its label.
        """
        return self._views.heuristic(observation)

    def render(self) -> Any:
        """Draw the episode as the single agent's environment does.

        Returns:
            A (height, width, 3) uint8 frame if `render_mode` is "rgb_array", and otherwise None.
        """
        return self._env.render()

    def close(self) -> None:
        """Free the figure and the window, if anything was rendered."""
        self._env.close()

    def _labels(self, actions: Any) -> np.ndarray:
        """(N,) from a user's actions."""
        if not isinstance(actions, Mapping):
            raise ValueError(f"actions must be a dict of labels by agent, got {type(actions).__name__}")
        check_agents("actions", actions, self.agents)
        highest = self.single_env.game.max_streams
        labels = np.empty(len(self.agents), np.int64)
        for gbs, agent in enumerate(self.agents):
            label = in_plain_form(actions[agent], ())
            labels[gbs] = check_labels(f"the action of {agent}", label, (), highest)
        return labels

    def _observe(self, state: np.ndarray) -> dict[str, np.ndarray]:
        self._state = state
        draws = self.single_env.game.instances(np.arange(1))
        (observations,) = self._views.observe(state[None], draws)
        return dict(zip(self.possible_agents, observations, strict=True))

    def _for_each(self, value: Any) -> dict[str, Any]:
        """A copy for each agent, since wrappers write to an agent's info."""
        return {agent: deepcopy(value) for agent in self.possible_agents}
