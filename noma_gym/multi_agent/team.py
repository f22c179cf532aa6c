"""Makes one policy of the agents' models. To `as_policy`, the team is a model, and its game a wrapper."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from noma_gym._validation import true_or_false
from noma_gym.baselines.by_name import Policy
from noma_gym.envs.core.game import MisfitError
from noma_gym.experiments.as_policy import TrainedModel, as_policy
from noma_gym.multi_agent.hearing import ViewOptions
from noma_gym.multi_agent.making import checked_id
from noma_gym.multi_agent.views import agent_names, check_agents


def team_policy(
    act: Any,
    env_id: str,
    wrappers: Iterable[Callable[[Any], Any]] = (),
    *,
    view: str = "own",
    n_neighbours: int | None = None,
    ranked: bool = False,
    vec_normalize: Any = None,
    deterministic: bool = True,
    **options: Any,
) -> Policy:
    """Make a policy for `compare`, sweeps and the leaderboard out of the agents' models.

    It is `as_policy` for `parallel_env`, and needs the extra `multi-agent`. Each call of a model gets one
    agent's observation, and each agent has a recurrent state of its own.

    Args:
        act: What all agents share: a function from an observation to a label, or a model with `predict`, as
            in `as_policy`. Or one of those for each agent, in a dict by name or in a list.
        env_id: "NomaUav-v0" or "NomaUavFlight-v0".
        wrappers: Those of the training, innermost first. Each takes and returns a parallel environment.
        view: That of the training, as in `parallel_env`.
        n_neighbours: Likewise.
        ranked: Likewise.
        vec_normalize: As in `as_policy`, for every agent. By default it is each model's own.
        deterministic: Passed on to the models.
        **options: The environment's options in training, as in `as_policy`.

    Returns:
        A callable from an `Instance` to (N,) labels.

    Examples:
        An observation starts with the agent's index, as N flags.

        >>> from noma_gym.multi_agent import team_policy
        >>> from noma_gym.scenarios import make_scenario
        >>> by_turns = team_policy(lambda observation: 1 + observation[:8].argmax() % 2, "NomaUav-v0")
        >>> by_turns(make_scenario().draw([0])[0]).tolist()
        [1, 2, 1, 2, 1, 2, 1, 2]
    """
    if "transform" in options:  # as_policy would apply it to the state, from which the views are cut
        raise ValueError("transform is not an option here: apply it in act, or in one of the wrappers")
    view_options = ViewOptions.checked(view, n_neighbours, ranked)
    team = _Team(act, vec_normalize, true_or_false("deterministic", deterministic))
    given = () if wrappers is None else wrappers
    layers = list(given) if isinstance(given, Iterable) else [given]
    if not all(map(callable, layers)):
        raise TypeError(f"wrappers must each take and return a parallel environment, got {layers}")
    as_one_agent = partial(_AsOneAgent, team=team, view_options=view_options, wrappers=layers)
    policy = as_policy(team, checked_id(env_id), [as_one_agent], **options)
    team.warn_of_another_view(view_options)
    return policy


class _AgentSpaces(gym.Env):
    """All that a model asks of one agent's environment. It is never stepped."""

    def __init__(self, parallel: Any, agent: str) -> None:
        self.observation_space = parallel.observation_space(agent)
        self.action_space = parallel.action_space(agent)

    def action_masks(self) -> np.ndarray:
        return np.ones(spaces.flatdim(self.action_space), bool)


class _Turn(NamedTuple):
    """What the team observes. Both are by agent."""

    observations: dict[str, Any]
    envs: dict[str, _AgentSpaces]


class _Team:
    """The agents' models as one. It has those methods of a model that `as_policy` looks for."""

    def __init__(self, act: Any, vec_normalize: Any, deterministic: bool) -> None:
        if isinstance(act, Sequence) and not isinstance(act, str):
            act = dict(zip(agent_names(len(act)), act, strict=True))
        self._by_agent: dict[str, TrainedModel] | None = None  # None if all share one model
        if isinstance(act, Mapping):
            self._by_agent = {
                agent: TrainedModel(own, vec_normalize, deterministic) for agent, own in act.items()
            }
            self._models = list(self._by_agent.values())
            self.__name__ = "team"
        else:
            shared = TrainedModel(act, vec_normalize, deterministic)
            self._models = [shared]
            self.__name__ = getattr(shared.owner, "__name__", type(shared.owner).__name__)

    def __call__(
        self, turn: _Turn, state: dict[str, Any] | None, rng: np.random.Generator
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The actions and the new recurrent states, by agent. `state` is None at an episode's start."""
        at_start = state is None
        actions = {}
        new_state = {}
        for agent, observation in turn.observations.items():
            model = self._model_of(agent)
            if model.vec_normalize is not None:
                observation = model.vec_normalize.normalize_obs(observation)
            own_state = None if state is None else state[agent]
            actions[agent], new_state[agent] = model(turn.envs[agent], observation, own_state, at_start, rng)
        return actions, new_state

    def get_env(self) -> Any:
        """The environment of the first model's training, which gives the options of its scenario."""
        return self._models[0].owner.get_env()

    def state_dict(self) -> dict[tuple[int, str], Any]:
        """The weights of all torch models, by which a sweep knows that one was trained anew."""
        weights: dict[tuple[int, str], Any] = {}
        for place, model in enumerate(self._models):
            network = getattr(model.owner, "policy", model.owner)
            if hasattr(network, "state_dict"):
                weights |= {(place, name): tensor for name, tensor in network.state_dict().items()}
        return weights

    def check_fit(self, envs: dict[str, _AgentSpaces]) -> None:
        """Raise MisfitError unless each of these agents has a model, and any spaces that it declares fit."""
        if self._by_agent is not None:
            check_agents("act", self._by_agent, list(envs))
        for agent, env in envs.items():
            model = self._model_of(agent)
            for name in ("observation_space", "action_space"):
                declared = getattr(model.owner, name, None)
                if declared not in (None, getattr(env, name)):
                    raise MisfitError(
                        f"the spaces do not fit: the model's {name} is {declared}, but that of {agent} is "
                        f"{getattr(env, name)}. Give team_policy the id, view, wrappers and options of its "
                        "training, and score it at that size"
                    )

    def warn_of_another_view(self, view_options: ViewOptions) -> None:
        """Spaces do not tell whether a view is ranked, or how many neighbours it has."""
        in_training = self._models[0].own_env_options()
        for name, value in asdict(view_options).items():
            if in_training.get(name, value) != value:
                logging.getLogger("noma_gym").warning(
                    f"The model's own environment has {name}={in_training[name]!r}: tell team_policy too."
                )

    def _model_of(self, agent: str) -> TrainedModel:
        return self._models[0] if self._by_agent is None else self._by_agent[agent]


class _AsOneAgent(gym.Wrapper):
    """The wrapped parallel environment as the team's. It declares one agent's spaces, for errors to show."""

    def __init__(self, env: gym.Env, team: _Team, view_options: ViewOptions, wrappers: list[Any]) -> None:
        from noma_gym.multi_agent.parallel import GbsParallelEnv  # needs PettingZoo

        super().__init__(env)
        self._parallel = GbsParallelEnv(env, view_options)
        for wrapper in wrappers:
            self._parallel = wrapper(self._parallel)
        self._envs = {agent: _AgentSpaces(self._parallel, agent) for agent in self._parallel.possible_agents}
        team.check_fit(self._envs)
        self._first = self._parallel.possible_agents[0]
        self.observation_space = self._envs[self._first].observation_space
        self.action_space = self._envs[self._first].action_space

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[_Turn, dict]:
        observations, infos = self._parallel.reset(seed=seed, options=options)
        return _Turn(observations=observations, envs=self._envs), infos[self._first]

    def step(self, action: Any) -> Any:
        observations, *results = self._parallel.step(action)
        turn = _Turn(observations=observations, envs=self._envs)
        return turn, *(by_agent[self._first] for by_agent in results)
