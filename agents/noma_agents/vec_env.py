"""A Stable-Baselines3 `VecEnv` over noma_gym's native vector environments."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from noma_agents.extra import needing_extra
from noma_gym.envs.wrappers import VectorRankByStrength

with needing_extra("noma_agents.vec_env"):
    from stable_baselines3.common.vec_env import VecEnv, VecMonitor
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

__all__ = ["NativeVecEnv", "make_vec_env"]


def make_vec_env(
    env_id: str = "NomaUav-v0", n_envs: int = 256, *, ranked: bool = False, **options: Any
) -> VecEnv:
    """A monitored `VecEnv`. `ranked` lists the GBSs by strength, and `options` go to `gym.make_vec`."""
    envs = gym.make_vec(env_id, n_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
    return VecMonitor(NativeVecEnv(VectorRankByStrength(envs) if ranked else envs))


class NativeVecEnv(VecEnv):
    """Adapts a Gymnasium `VectorEnv` in same-step autoreset mode. All episodes share one seed."""

    def __init__(self, envs: VectorEnv) -> None:
        if envs.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise ValueError("envs must be made with autoreset_mode='SameStep', which is how SB3 restarts")
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        observations, info = self.envs.reset(seed=self._seeds[0], options=self._options[0] or None)
        self.reset_infos = _by_episode(info, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, _, info = self.envs.step(self._actions)
        last_observations, last_info = info.pop("final_obs", None), info.pop("final_info", {})
        infos, last_infos = _by_episode(info, self.num_envs), _by_episode(last_info, self.num_envs)
        for row in np.flatnonzero(terminated):
            self.reset_infos[row] = infos[row]
            infos[row] = last_infos[row] | {"terminal_observation": last_observations[row]}
        return observations, rewards.astype(np.float32), terminated, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs.unwrapped, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"{attr_name} cannot be set: options are fixed when an environment is made")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list:
        """For methods such as `action_masks`, which return a row for each episode."""
        rows = getattr(self.envs.unwrapped, method_name)(*args, **kwargs)
        return [rows[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _by_episode(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Gymnasium's dict of arrays as SB3's list of dicts."""
    infos: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, values in info.items():
        if not name.startswith("_"):
            present = info[f"_{name}"]
            for row, value in zip(np.flatnonzero(present).tolist(), values[present], strict=True):
                infos[row][name] = value
    return infos
