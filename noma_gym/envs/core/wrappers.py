"""Wrappers for libraries that want the mask inside the observation, or a continuous action.

They read masks from `info["action_mask"]`. An environment that gives none allows every action.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from noma_gym._validation import numeric_array, require
from noma_gym.envs.core.action_forms import in_plain_form

_RLLIB_KEYS = "observations", "action_mask"


class _Masks:
    """The latest masks: `leading` axes, then a flag for each choice in the action space."""

    def __init__(self, space: spaces.Space, leading: tuple[int, ...]) -> None:
        if not isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
            raise TypeError(
                f"env must have Discrete or MultiDiscrete actions, got {space}: apply BoxAction last"
            )
        self._space = space
        self.size = spaces.flatdim(space)
        self.flags = np.ones((*leading, self.size), np.int8)

    def update(self, info: dict[str, Any]) -> None:
        if "action_mask" in info:  # after a partial reset, only some rows of a batch are filled
            filled = np.asarray(info.get("_action_mask", True))[..., None]
            self.flags = np.where(filled, info["action_mask"], self.flags)

    def best(self, name: str, scores: Any) -> np.ndarray:
        """The allowed action with the highest score; for a MultiDiscrete, in each of its parts."""
        if not isinstance(scores, np.ndarray) or scores.shape != self.flags.shape:
            scores = in_plain_form(scores, self.flags.shape)
        array = numeric_array(name, scores)
        if array.shape != self.flags.shape:
            raise ValueError(f"{name} must have shape {self.flags.shape}, got shape {array.shape}")
        require(name, array, np.isfinite(array), "finite")
        allowed = np.where(self.flags, array, -np.inf)
        if isinstance(self._space, spaces.Discrete):
            return allowed.argmax(axis=-1)
        part_ends = self._space.nvec.cumsum()
        parts = np.split(allowed, part_ends[:-1], axis=-1)
        return np.stack([part.argmax(axis=-1) for part in parts], axis=-1)


class VectorLayer(VectorWrapper):
    """A vector wrapper that shows its `autoreset_mode` as an attribute, where TorchRL looks for it."""

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When the wrapped environment restarts an episode that has ended."""
        return self.metadata["autoreset_mode"]


class _MaskReader:
    """A wrapper, single or batched, that follows the masks."""

    env: Any
    _masks: _Masks

    def reset(self, *, seed: Any = None, options: dict | None = None) -> tuple[Any, dict]:
        """Reset the wrapped environment, and note its masks.

        Args:
            seed: Passed on unchanged.
            options: Passed on unchanged.

        Returns:
            The observation in this wrapper's form, and `info`.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        self._masks.update(info)
        return self._outer_observation(observation, info), info

    def step(self, action: Any) -> Any:
        """Step the wrapped environment, and note its masks.

        Args:
            action: An element of this wrapper's `action_space`.

        Returns:
            The observation in this wrapper's form, the reward, `terminated`, `truncated` and `info`.
        """
        observation, reward, terminated, truncated, info = self.env.step(self._inner_action(action))
        self._masks.update(info)
        return self._outer_observation(observation, info), reward, terminated, truncated, info

    def _outer_observation(self, observation: Any, info: dict[str, Any]) -> Any:
        """The wrapped environment's observation in this wrapper's form."""
        return observation

    def _inner_action(self, action: Any) -> Any:
        """This wrapper's action in the wrapped environment's form."""
        return action


class MaskInObservation(_MaskReader, gym.Wrapper, gym.utils.RecordConstructorArgs):
    """The observation becomes a dict of itself and an int8 mask, which is 1 for each action that makes sense.

    Args:
        env: An environment with a `Discrete` or `MultiDiscrete` action.
        keys: The names of the observation and of the mask. The default is RLlib's, and Tianshou wants
            `("obs", "mask")`.

    Examples:
        >>> import gymnasium as gym
        >>> from noma_gym.envs.wrappers import MaskInObservation
        >>> env = MaskInObservation(gym.make("noma_gym:NomaUavBuild-v0"))
        >>> observation, info = env.reset(seed=0)
        >>> observation["action_mask"].tolist()  # any GBS may join, but the empty stream may not close
        [1, 1, 1, 1, 1, 1, 1, 1, 0]
    """

    def __init__(self, env: gym.Env, keys: tuple[str, str] = _RLLIB_KEYS) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, keys=keys)
        super().__init__(env)
        self._keys = keys
        self._masks = _Masks(env.action_space, ())
        self.observation_space = _dict_space(keys, env.observation_space, self._masks)

    def _outer_observation(self, observation: Any, info: dict[str, Any]) -> Any:
        return _with_mask(self._keys, observation, self._masks.flags)


class VectorMaskInObservation(_MaskReader, VectorLayer):
    """`MaskInObservation` for any vector environment. The masks are (B, choices) int8.

    Args:
        env: A vector environment with `Discrete` or `MultiDiscrete` actions.
        keys: The names of the observation and of the mask.
    """

    def __init__(self, env: VectorEnv, keys: tuple[str, str] = _RLLIB_KEYS) -> None:
        super().__init__(env)
        self._keys = keys
        self._masks = _Masks(env.single_action_space, (env.num_envs,))
        self.single_observation_space = _dict_space(keys, env.single_observation_space, self._masks)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def _outer_observation(self, observation: Any, info: dict[str, Any]) -> Any:
        for row in np.flatnonzero(info.get("_final_obs", False)):  # the episodes that ended and restarted
            final_masks = info["final_info"].get("action_mask", self._masks.flags)
            info["final_obs"][row] = _with_mask(self._keys, info["final_obs"][row], final_masks[row])
        return _with_mask(self._keys, observation, self._masks.flags)


class BoxAction(_MaskReader, gym.Wrapper, gym.utils.RecordConstructorArgs):
    """The action becomes a score from -1 to 1 for each choice, for learners such as SAC, TD3 and DDPG.

    The allowed choice with the highest score is played, and the first of them on a tie. Where each GBS gets a
    label from 0 to J, there are N (J + 1) scores: those of the first GBS, then those of the second, and so
    on. Apply it after this package's other wrappers.

    Args:
        env: An environment with a `Discrete` or `MultiDiscrete` action.

    Examples:
        >>> import gymnasium as gym
        >>> from noma_gym.envs.wrappers import BoxAction
        >>> BoxAction(gym.make("noma_gym:NomaUav-v0")).action_space
        Box(-1.0, 1.0, (24,), float32)
    """

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._masks = _Masks(env.action_space, ())
        self.action_space = spaces.Box(-1, 1, (self._masks.size,), np.float32)

    def _inner_action(self, action: Any) -> Any:
        return self._masks.best("action", action)


class VectorBoxAction(_MaskReader, VectorLayer):
    """`BoxAction` for any vector environment. The actions are (B, choices) scores.

    Args:
        env: A vector environment with `Discrete` or `MultiDiscrete` actions.
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._masks = _Masks(env.single_action_space, (env.num_envs,))
        self.single_action_space = spaces.Box(-1, 1, (self._masks.size,), np.float32)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def _inner_action(self, action: Any) -> Any:
        return self._masks.best("actions", action)


def _dict_space(keys: Any, observations: spaces.Space, masks: _Masks) -> spaces.Dict:
    """The space of what `_with_mask` gives for one episode. It checks the user's `keys`."""
    if isinstance(keys, str) or len(keys) != 2 or keys[0] == keys[1]:
        raise ValueError(f"keys must be two names, the observation's and the mask's, got {keys!r}")
    observation_key, mask_key = keys
    return spaces.Dict({observation_key: observations, mask_key: spaces.Box(0, 1, (masks.size,), np.int8)})


def _with_mask(keys: tuple[str, str], observation: Any, mask: np.ndarray) -> dict[str, Any]:
    observation_key, mask_key = keys
    return {observation_key: observation, mask_key: mask.copy()}
