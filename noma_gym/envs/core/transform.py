"""Wrappers that give a learner an observation of the user's own, from one function of a whole batch."""

import copy
import logging
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from noma_gym._user_functions import UserFunction, UserFunctionError
from noma_gym.envs.core.wrappers import VectorLayer

Transform = Callable[[np.ndarray], Any]
Batch: TypeAlias = np.ndarray | dict[str, np.ndarray]  # each array has a row for each episode

_N_TRIAL_ROWS = 3
_TRIAL_TOLERANCE = 1e-3  # a matrix product rounds differently in a batch


class _CheckedTransform:
    """A user's function of (B, size) observations. `space` is that of one row of its results."""

    def __init__(self, transform: Transform | str, inner: spaces.Space) -> None:
        if not isinstance(inner, spaces.Box):
            raise TypeError(f"env must have Box observations, got {inner}: apply the transform first")
        self._function = UserFunction.of("transform", transform)
        sampler = copy.deepcopy(inner)  # the environment's own keeps its random numbers
        sampler.seed(0)
        trial = np.stack([sampler.sample() for _ in range(_N_TRIAL_ROWS)])
        try:
            with np.errstate(all="ignore"):  # random values may lie outside the function's domain
                together = self._arrays(trial.copy())
                alone = self._arrays(trial[:1].copy())
        except UserFunctionError as error:
            raise UserFunctionError(
                f"{error}. It was tried on random observations of shape {trial.shape}"
            ) from error
        self._shapes = {key: array.shape[1:] for key, array in together.items()}
        self._check_shapes(alone)
        self._note_dependence(together, alone)
        boxes: dict[Any, Any] = {
            key: spaces.Box(-np.inf, np.inf, shape) for key, shape in self._shapes.items()
        }
        self.space: spaces.Space = boxes[None] if None in boxes else spaces.Dict(boxes)

    def __call__(self, observations: np.ndarray) -> Batch:
        arrays = self._arrays(observations)
        self._check_shapes(arrays)
        for array in arrays.values():
            if not np.isfinite(array).all():
                raise self._function.error(f"must return finite numbers, got {array[~np.isfinite(array)][0]}")
        return arrays.get(None, arrays)

    def _arrays(self, observations: np.ndarray) -> dict[Any, np.ndarray]:
        """The function's result as new float32 arrays. One that is not in a dict has the key None."""
        result = self._function(observations)
        parts = result if isinstance(result, Mapping) and result else {None: result}
        arrays = {key: self._function.array("its result", x).astype(np.float32) for key, x in parts.items()}
        for array in arrays.values():
            if array.ndim < 2 or len(array) != len(observations) or array.size == 0:
                raise self._function.error(
                    f"must return a row of numbers for each row that it is given, but from shape "
                    f"{observations.shape} it made {array.shape}"
                )
        return arrays

    def _check_shapes(self, arrays: dict[Any, np.ndarray]) -> None:
        shapes = {key: array.shape[1:] for key, array in arrays.items()}
        if shapes != self._shapes:
            before, now = (each.get(None, each) for each in (self._shapes, shapes))
            raise self._function.error(f"must always return rows of one shape, but gave {before} and {now}")

    def _note_dependence(self, together: dict[Any, np.ndarray], alone: dict[Any, np.ndarray]) -> None:
        """A model is trained on batches but scored on single rows, so a sum over the wrong axis misleads."""
        if not all(
            np.allclose(together[key][:1], row, _TRIAL_TOLERANCE, _TRIAL_TOLERANCE, equal_nan=True)
            for key, row in alone.items()
        ):
            logging.getLogger("noma_gym").warning(
                f"The transform {self._function.name!r} gives a row another result alone than in a batch. "
                "Unless it adds noise, make each row's result depend on that row only, as with axis=1."
            )


def _rows(batch: Batch) -> list[Any]:
    """An observation for each episode."""
    if isinstance(batch, dict):
        return [dict(zip(batch, row, strict=True)) for row in zip(*batch.values(), strict=True)]
    return list(batch)


class OwnObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """The observation becomes what a function makes of it. The same function serves the batched form.

    Args:
        env: An environment with `Box` observations.
        transform: A function from (B, size) observations to a (B, ...) array, or to a dict of them. Here B is
            1. It should keep no state. It is first tried on random observations, to find the new space, which
            is float32 and unbounded.

    Examples:
        >>> import gymnasium as gym
        >>> from noma_gym.envs.wrappers import OwnObservation
        >>> OwnObservation(gym.make("noma_gym:NomaUav-v0"), lambda rows: rows[:, :20]).observation_space
        Box(-inf, inf, (20,), float32)
    """

    def __init__(self, env: gym.Env, transform: Transform | str) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, transform=transform, _disable_deepcopy=True)
        super().__init__(env)
        self._transform = _CheckedTransform(transform, env.observation_space)
        self.observation_space = self._transform.space

    def observation(self, observation: np.ndarray) -> Any:
        """Transform one observation.

        Args:
            observation: The wrapped environment's.

        Returns:
            An element of this wrapper's `observation_space`.
        """
        return _rows(self._transform(observation[None]))[0]


class VectorOwnObservation(VectorLayer):
    """`OwnObservation` for any vector environment, in any autoreset mode. One call serves the whole batch.

    Args:
        env: A vector environment with `Box` observations.
        transform: A function from (B, size) observations to a (B, ...) array, or to a dict of them. B varies,
            since the last observations of the episodes that have ended get a call of their own.
    """

    def __init__(self, env: VectorEnv, transform: Transform | str) -> None:
        super().__init__(env)
        self._transform = _CheckedTransform(transform, env.single_observation_space)
        self.single_observation_space = self._transform.space
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict | None = None) -> tuple[Any, dict]:
        """Reset the wrapped environment.

        Args:
            seed: Passed on unchanged.
            options: Passed on unchanged.

        Returns:
            The transformed observations, and `info`.
        """
        observations, info = self.env.reset(seed=seed, options=options)
        return self._transform(observations), info

    def step(self, actions: Any) -> tuple[Any, ...]:  # type: ignore[override]
        """Step the wrapped environment.

        Args:
            actions: Passed on unchanged.

        Returns:
            The transformed observations, the rewards, `terminated`, `truncated` and `info`. Any
                `info["final_obs"]` is transformed too.
        """
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            ended = info["_final_obs"]
            final = _rows(self._transform(np.array(info["final_obs"][ended].tolist())))
            info["final_obs"][ended] = np.fromiter(final, object, len(final))  # an object for each row
        return self._transform(observations), rewards, terminated, truncated, info
