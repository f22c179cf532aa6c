"""A Stable-Baselines3 `VecEnv` over noma_gym's native vector environments."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from noma_agents.extra import needing_extra
from noma_gym.envs.wrappers import VectorRankByStrength

with needing_extra("noma_agents.vec_env"):
    from stable_baselines3.common.vec_env import VecEnv, VecMonitor
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

__all__ = ["NativeVecEnv", "make_vec_env"]

_SHARED_NAMES = {"observation_space": "single_observation_space", "action_space": "single_action_space"}
_ROW_NAMES = {"instance": "instances", "order": "order"}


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
    return VecMonitor(adapted)


class NativeVecEnv(VecEnv):
    """Adapts a Gymnasium `VectorEnv` in same-step autoreset mode. All episodes share one seed."""

    def __init__(self, envs: VectorEnv) -> None:
        if envs.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise ValueError("envs must be made with autoreset_mode='SameStep', which is how SB3 restarts")
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        seed, each = self._seeds[0], self._options
        self._reset_seeds()
        self._reset_options()
        options = each[0] or None
        if any("instance" in own for own in each):
            options = {"instances": [own.get("instance") for own in each]}
        observations, info = self.envs.reset(seed=seed, options=options)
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
        value = self._find((_SHARED_NAMES | _ROW_NAMES).get(attr_name, attr_name))
        return [value[row] if attr_name in _ROW_NAMES else value for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"{attr_name} cannot be set: options are fixed when an environment is made")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list:
        """Calls it once. An array, as from `action_masks`, is split into a row for each episode."""
        result = self._find(method_name)(*args, **kwargs)
        return [
            result[row] if isinstance(result, np.ndarray) else result for row in self._get_indices(indices)
        ]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _find(self, name: str) -> Any:
        """Gymnasium's wrappers do not forward attributes."""
        layer = self.envs
        while isinstance(layer, VectorWrapper) and not hasattr(layer, name):
            layer = layer.env
        return getattr(layer, name)


def _by_episode(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Gymnasium's dict of arrays as SB3's list of dicts."""
    infos: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, values in info.items():
        if not name.startswith("_"):
            each = _by_episode(values, count) if isinstance(values, dict) else values
            for row in np.flatnonzero(info.get(f"_{name}", np.ones(count))).tolist():
                infos[row][name] = each[row]
    return infos
