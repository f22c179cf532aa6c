"""Gives a model its observations with the statistics of its training, and tells when those are lost."""

import logging
import os
import pickle
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.envs.core.game import MisfitError


def find_vec_normalize(given: Any, model: Any) -> Any:
    """The `VecNormalize` that was given, as itself or as a file, or else the model's own, or else None."""
    found = given
    if isinstance(given, str | os.PathLike):
        with open(given, "rb") as file:
            found = pickle.load(file)
    elif given is None and hasattr(model, "get_vec_normalize_env"):
        found = model.get_vec_normalize_env()
    if found is not None and not hasattr(found, "normalize_obs"):
        raise TypeError(f"vec_normalize must be a VecNormalize or its file, got {type(found).__name__}")
    if not _has_statistics(found) and _saw_normalized_observations(model):
        logging.getLogger("noma_gym").warning(
            "The model was trained under a VecNormalize, whose statistics its own file does not hold, so its "
            "score is not that of its training. Save them with VecNormalize.save, and give that file to "
            "as_policy as vec_normalize."
        )
    return found


def _has_statistics(vec_normalize: Any) -> bool:
    """False for a new `VecNormalize` too, whose count of observations starts at a small fraction."""
    if vec_normalize is None:
        return False
    return getattr(getattr(vec_normalize, "obs_rms", None), "count", 1) >= 1


def _saw_normalized_observations(model: Any) -> bool:
    """Judged from the two observations that Stable-Baselines3 saves: a raw one, and the last that it saw.

    They are of different steps, so it says nothing that they differ. But ours have flags that are exactly 1,
    and normalizing leaves none.
    """
    raw = getattr(model, "_last_original_obs", None)
    seen = getattr(model, "_last_obs", None)
    if raw is None:
        return False
    if seen is not None:
        pairs = [(raw[key], seen[key]) for key in raw] if isinstance(raw, Mapping) else [(raw, seen)]
        with_flags = [seen_part for raw_part, seen_part in pairs if np.any(raw_part == 1)]
        if with_flags:
            return not all(np.any(part == 1) for part in with_flags)
    return not hasattr(model, "replay_buffer")  # other models keep a raw one only under a `VecNormalize`


def with_statistics(env: gym.Env, vec_normalize: Any) -> gym.Env:
    """`env`, with the statistics applied over the outermost of its layers whose observations they fit.

    In RL Zoo's order, that is beneath the stack of frames.
    """
    space = getattr(vec_normalize, "observation_space", None)
    if space in (None, env.observation_space):
        return _Normalized(env, vec_normalize)
    layer = env
    while isinstance(layer, gym.Wrapper):
        if layer.env.observation_space == space:
            layer.env = _Normalized(layer.env, vec_normalize)
            return env
        layer = layer.env
    raise MisfitError(
        f"the spaces do not fit: the VecNormalize's observation_space is {space}, but the environment's is "
        f"{env.observation_space}. Give as_policy the id, wrappers and options of its training, and score it "
        "at that size"
    )


class _Normalized(gym.ObservationWrapper):
    """Like `VecNormalize`, it declares the space of the raw observations."""

    def __init__(self, env: gym.Env, vec_normalize: Any) -> None:
        super().__init__(env)
        self._vec_normalize = vec_normalize

    def observation(self, observation: Any) -> Any:
        return self._vec_normalize.normalize_obs(observation)


def refuse_learning_normalization(env: gym.Env) -> None:
    """Raise if one of Gymnasium's own wrappers would learn its statistics while the model is scored."""
    layer = env
    while isinstance(layer, gym.Wrapper):
        if isinstance(layer, gym.wrappers.NormalizeObservation) and layer.update_running_mean:
            raise ValueError(
                "NormalizeObservation would learn its statistics anew: pass a function that applies it, "
                "sets obs_rms to the trained one, and sets update_running_mean to False"
            )
        layer = layer.env
