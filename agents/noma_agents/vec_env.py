"""A Stable-Baselines3 `VecEnv` over noma_gym's native vector environments."""

import copy
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import iterate

from noma_agents.extra import needing_extra
from noma_gym.envs.wrappers import OwnObservation, RankByStrength, VectorOwnObservation, VectorRankByStrength

with needing_extra("noma_agents.vec_env"):
    from stable_baselines3.common.vec_env import VecEnv, VecMonitor
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

__all__ = ["NativeVecEnv", "make_vec_env"]

_FAST_WAY = (
    "For an observation of your own, give make_vec_env and as_policy transform=function, which stays fast"
)


def make_vec_env(
    env_id: str = "NomaUav-v0",
    n_envs: int = 256,
    seed: int | None = None,
    *,
    ranked: bool = False,
    transform: Callable[[np.ndarray], Any] | None = None,
    **options: Any,
) -> VecEnv:
    """Make a batch of environments for Stable-Baselines3, which is much faster than its own `make_vec_env`.

    Args:
        env_id: Any of noma_gym's environments.
        n_envs: How many episodes run side by side.
        seed: For the first reset. A model that is given a seed of its own replaces it.
        ranked: List the GBSs from strongest to weakest, as `RankByStrength` does, which a plain network
            learns from far faster. It serves `NomaUav-v0` and `NomaUavFlight-v0`. Tell `as_policy` the same.
        transform: Makes an observation of your own. It takes (B, size) observations, ranked if that was asked
            for, and returns a (B, ...) array or a dict of them. Give `as_policy` the same.
        **options: Passed to `gym.make_vec`. They are the environment's options, and `n_threads`. With
            `wrappers`, a `render_mode` or a `vectorization_mode` of "sync" or "async", each episode has a
            single environment of its own, which is slower.

    Returns:
        A `VecEnv` that records each episode's return and length, and gives masks to `MaskablePPO`.

    Examples:
        >>> from noma_agents.vec_env import make_vec_env
        >>> envs = make_vec_env("NomaUav-v0", 4, seed=0, ranked=True, reward="minus_heuristic")
        >>> envs.reset().shape
        (4, 172)
    """
    adapted = NativeVecEnv(_vector_env(env_id, n_envs, ranked, transform, options))
    if seed is not None:
        adapted.seed(seed)
    return _Monitor(adapted)


def _vector_env(env_id: str, n_envs: int, ranked: bool, transform: Any, options: dict[str, Any]) -> VectorEnv:
    """In same-step mode. It is the native one, unless single ones are asked for, wrapped or rendered."""
    same_step: dict[str, Any] = {"autoreset_mode": AutoresetMode.SAME_STEP}
    own_wrappers = _single_wrappers(options.pop("wrappers", None))
    asked_mode = options.pop("vectorization_mode", None)
    native = gym.VectorizeMode.VECTOR_ENTRY_POINT
    needs_single_ones = own_wrappers or options.get("render_mode") is not None
    mode = gym.VectorizeMode(asked_mode or (gym.VectorizeMode.SYNC if needs_single_ones else native))
    if mode is native:
        if own_wrappers:
            raise ValueError(
                f"wrappers need single environments, so leave out vectorization_mode. {_FAST_WAY}"
            )
        envs = gym.make_vec(env_id, n_envs, **same_step, **options)
        if ranked:
            envs = VectorRankByStrength(envs)
        return envs if transform is None else VectorOwnObservation(envs, transform)
    if own_wrappers and asked_mode is None:
        logging.getLogger("noma_gym").warning(
            f"With wrappers, each episode has a single environment, which is many times slower. {_FAST_WAY}."
        )
    options.pop("n_threads", None)  # it changes no result
    vector_kwargs = options.pop("vector_kwargs", {}) | same_step
    wrappers: list[Any] = [RankByStrength] if ranked else []
    if transform is not None:
        wrappers.append(partial(OwnObservation, transform=transform))
    return gym.make_vec(env_id, n_envs, mode, vector_kwargs, wrappers + own_wrappers, **options)


def _single_wrappers(given: Any) -> list[Any]:
    """As a list. `given` may be several, one or None, as for `as_policy`."""
    wrappers = [given] if callable(given) else list(given or ())
    for wrapper in wrappers:
        if isinstance(wrapper, type) and issubclass(wrapper, VectorWrapper):
            raise TypeError(
                f"wrappers must wrap a single environment, got {wrapper.__name__}: apply that to "
                f"gym.make_vec, and give the result to NativeVecEnv. {_FAST_WAY}"
            )
    return wrappers


class _Monitor(VecMonitor):
    """SB3's wrappers keep `reset_infos` of their own, and never fill them."""

    def reset(self) -> Any:
        observations = super().reset()
        self.reset_infos = self.venv.reset_infos
        return observations


class NativeVecEnv(VecEnv):
    """Adapts a Gymnasium vector environment to Stable-Baselines3's `VecEnv`. All B episodes share one seed.

    Use it for an environment that you have wrapped yourself. Otherwise `make_vec_env` is simpler.

    Args:
        envs: A vector environment that was made with `autoreset_mode="SameStep"`. Gymnasium's own observation
            wrappers refuse that mode, so "Disabled" is taken too, and ended episodes are then reset here.
    """

    def __init__(self, envs: VectorEnv) -> None:
        self._mode = envs.metadata.get("autoreset_mode")
        if self._mode not in (AutoresetMode.SAME_STEP, AutoresetMode.DISABLED):
            raise ValueError(
                "envs must be made with autoreset_mode='SameStep', which is how SB3 restarts, or with "
                f"'Disabled', which Gymnasium's observation wrappers take. {_FAST_WAY}"
            )
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        if "render_fps" in envs.metadata:  # for the video recorder
            self.metadata["render_fps"] = envs.metadata["render_fps"]

    def reset(self) -> Any:
        """Begin every episode, with what `seed` and `set_options` have set since the last reset.

        The episodes must have the same options, but each may have its own "instance".

        Returns:
            The observations, with a row for each episode.
        """
        seed = self._seeds[0]
        options_by_episode = self._options
        self._reset_seeds()
        self._reset_options()
        options = _batch_options(options_by_episode)
        observations, info = self.envs.reset(seed=seed, options=options or None)
        self.reset_infos = _by_episode(info, self.num_envs)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait` to play.

        Args:
            actions: A row for each episode.
        """
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play the actions, and restart each episode that ends.

        Returns:
            The observations, the (B,) float32 rewards, (B,) bool for the episodes that ended, and a list of B
                infos. The info of one that ended has its results and its "terminal_observation".
        """
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        last_observations = info.pop("final_obs", None)
        last_infos = _by_episode(info.pop("final_info", {}), self.num_envs)
        infos = _by_episode(info, self.num_envs)
        first_infos = infos  # of the episodes that begin
        ended = terminated | truncated
        if self._mode is AutoresetMode.DISABLED and ended.any():
            # A wrapper may write the next observations into the same arrays.
            last_observations = list(iterate(self.envs.observation_space, copy.deepcopy(observations)))
            observations, info = self.envs.reset(options={"reset_mask": ended.copy()})
            first_infos = _by_episode(info, self.num_envs)
        for row in np.flatnonzero(ended).tolist():
            self.reset_infos[row] = first_infos[row]
            infos[row] = infos[row] | last_infos[row] | {"terminal_observation": last_observations[row]}
        for row in np.flatnonzero(truncated & ~terminated).tolist():
            infos[row]["TimeLimit.truncated"] = True
        return observations, rewards.astype(np.float32), ended, infos

    def get_images(self) -> list[Any]:
        """Draw each episode as it stands. `render` tiles these frames.

        Returns:
            A (height, width, 3) uint8 frame for each episode if `render_mode` is "rgb_array", and else None.
        """
        frames = self.envs.render() if self.render_mode == "rgb_array" else None
        return list(frames or [None] * self.num_envs)

    def close(self) -> None:
        """Close the vector environment."""
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute. Each episode has its own `instance` and `order`, and shares most others.

        Args:
            attr_name: The attribute of the environment or of one of its wrappers.
            indices: The episodes to answer for. By default it is all of them.

        Returns:
            A value for each of those episodes.
        """
        owner = self._owner_of(attr_name)
        if not hasattr(owner, attr_name):  # so it belongs to each episode
            values = owner.get_attr(attr_name)
        elif attr_name in ("observation_space", "action_space"):
            values = self._for_each_episode(getattr(owner, f"single_{attr_name}"))
        else:
            values = self._for_each_episode(getattr(owner, attr_name))
        return [values[row] for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refuse to set an attribute. To change an option, call `set_options` and then `reset`.

        Args:
            attr_name: The attribute, which the error names.
            value: Not used.
            indices: Not used.

        Raises:
            AttributeError: Always.
        """
        raise AttributeError(f"{attr_name} cannot be set: change options with set_options, and then reset")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list:
        """Call a method once, for the whole batch.

        Args:
            method_name: The method, such as "action_masks".
            *args: Passed to it.
            indices: The episodes to answer for. By default it is all of them.
            **kwargs: Passed to it.

        Returns:
            A result for each of those episodes. An array is split into its rows, and anything else is
                repeated.
        """
        owner = self._owner_of(method_name)
        if hasattr(owner, method_name):
            results = self._for_each_episode(getattr(owner, method_name)(*args, **kwargs))
        else:  # it belongs to each episode
            results = owner.call(method_name, *args, **kwargs)
        return [results[row] for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """Say that no episode has a wrapper of its own, since they all live in one environment.

        Args:
            wrapper_class: The wrapper that is asked about.
            indices: The episodes to answer for. By default it is all of them.

        Returns:
            False for each of those episodes.
        """
        return [False for _ in self._get_indices(indices)]

    def has_attr(self, attr_name: str) -> bool:
        """Say whether the environment has an attribute, which is how `MaskablePPO` looks for masks.

        Args:
            attr_name: The attribute or method.

        Returns:
            Whether the environment or one of its wrappers has it.
        """
        try:
            self.get_attr(attr_name)
        except ResetNeeded:  # Gymnasium's own vector environments call what they are asked for
            return attr_name == "action_masks"
        except AttributeError:
            return False
        return True

    def _owner_of(self, name: str) -> Any:
        """The outermost wrapper that has the attribute, or else the environment. Wrappers forward none."""
        layer: Any = self.envs
        while isinstance(layer, VectorWrapper) and not hasattr(layer, name):
            layer = layer.env
        return layer

    def _for_each_episode(self, value: Any) -> Any:
        """An array has a row for each episode, and anything else is shared by all."""
        return value if isinstance(value, np.ndarray) else [value] * self.num_envs


def _batch_options(options_by_episode: list[dict[str, Any]]) -> dict[str, Any]:
    """SB3's options for each episode as those of one reset, in which only the instances may differ."""
    shared = [{name: x for name, x in own.items() if name != "instance"} for own in options_by_episode]
    options = shared[0]
    if any(own != options for own in shared):
        raise ValueError("all episodes share their options, so give each the same, but for its instance")
    if any("instance" in own for own in options_by_episode):
        options["instances"] = [own.get("instance") for own in options_by_episode]
    return options


def _by_episode(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Gymnasium's dict of arrays as SB3's list of dicts."""
    infos: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, values in info.items():
        if name.startswith("_"):  # a mask, which says which episodes have the entry of that name
            continue
        each = _by_episode(values, count) if isinstance(values, dict) else values
        present = info.get(f"_{name}", np.ones(count))
        for row in np.flatnonzero(present).tolist():
            infos[row][name] = each[row]
    return infos
