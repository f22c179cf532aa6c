"""A Stable-Baselines3 `VecEnv` over noma_gym's native vector environments."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from noma_agents.extra import needing_extra
from noma_gym.envs.wrappers import VectorRankByStrength

with needing_extra("noma_agents.vec_env"):
    from stable_baselines3.common.vec_env import VecEnv, VecMonitor
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

__all__ = ["NativeVecEnv", "make_vec_env"]


def make_vec_env(
    env_id: str = "NomaUav-v0",
    n_envs: int = 256,
    seed: int | None = None,
    *,
    ranked: bool = False,
    **options: Any,
) -> VecEnv:
    """A monitored `VecEnv`. `ranked` lists the GBSs by strength, and `options` go to `gym.make_vec`."""
    envs = gym.make_vec(env_id, n_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
    adapted = NativeVecEnv(VectorRankByStrength(envs) if ranked else envs)
    if seed is not None:
        adapted.seed(seed)
    return _Monitor(adapted)


class _Monitor(VecMonitor):
    """SB3's wrappers keep `reset_infos` of their own, and never fill them."""

    def reset(self) -> Any:
        observations = super().reset()
        self.reset_infos = self.venv.reset_infos
        return observations


class NativeVecEnv(VecEnv):
    """Adapts a Gymnasium `VectorEnv` in same-step autoreset mode. All episodes share one seed."""

    def __init__(self, envs: VectorEnv) -> None:
        if envs.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise ValueError("envs must be made with autoreset_mode='SameStep', which is how SB3 restarts")
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        seed, each = self._seeds[0], self._options
        self._reset_seeds()
        self._reset_options()
        options = {name: value for name, value in each[0].items() if name != "instance"}
        if any({**own, "instance": None} != {**options, "instance": None} for own in each):
            raise ValueError("all episodes share their options, so give each the same, but for its instance")
        if any("instance" in own for own in each):
            options["instances"] = [own.get("instance") for own in each]
        observations, info = self.envs.reset(seed=seed, options=options or None)
        self.reset_infos = _by_episode(info, self.num_envs)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        last_observations, last_info = info.pop("final_obs", None), info.pop("final_info", {})
        infos, last_infos = _by_episode(info, self.num_envs), _by_episode(last_info, self.num_envs)
        for row in np.flatnonzero(ended := terminated | truncated).tolist():
            self.reset_infos[row] = infos[row]
            infos[row] = infos[row] | last_infos[row] | {"terminal_observation": last_observations[row]}
        for row in np.flatnonzero(truncated & ~terminated).tolist():
            infos[row]["TimeLimit.truncated"] = True
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Each episode has its own `instance` and `order`, and shares the rest."""
        values = self._each(attr_name, None)
        return [values[row] for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"{attr_name} cannot be set: change options with set_options, and then reset")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list:
        """Calls it once. An array, as from `action_masks`, is split into a row for each episode."""
        results = self._each(method_name, (args, kwargs))
        return [results[row] for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _each(self, name: str, arguments: tuple | None) -> Any:
        """An attribute, or with `arguments` a method's result, for each episode."""
        layer: Any = self.envs
        shared = name in ("observation_space", "action_space")
        while isinstance(layer, VectorWrapper) and not hasattr(layer, name):  # they forward no attribute
            layer = layer.env
        if not hasattr(layer, name):  # so it belongs to each episode
            return layer.call(name, *arguments[0], **arguments[1]) if arguments else layer.get_attr(name)
        found = getattr(layer, f"single_{name}" if shared else name)
        result = found(*arguments[0], **arguments[1]) if arguments else found
        return result if isinstance(result, np.ndarray) else [result] * self.num_envs

    def has_attr(self, attr_name: str) -> bool:
        try:
            self.get_attr(attr_name)
        except ResetNeeded:  # Gymnasium's own vector environments call what they are asked for
            return attr_name == "action_masks"
        except AttributeError:
            return False
        return True


def _by_episode(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Gymnasium's dict of arrays as SB3's list of dicts."""
    infos: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, values in info.items():
        if not name.startswith("_"):
            each = _by_episode(values, count) if isinstance(values, dict) else values
            for row in np.flatnonzero(info.get(f"_{name}", np.ones(count))).tolist():
                infos[row][name] = each[row]
    return infos
