"""Who chooses the labels, when the agent chooses only the move."""

import inspect
import pkgutil
from collections.abc import Callable
from typing import Any

import numpy as np

from noma_gym._validation import check_labels, suggestion
from noma_gym.baselines.heuristic import dof_groups
from noma_gym.baselines.optimum.optimal import find_optima
from noma_gym.envs.core.scoring import BASELINES
from noma_gym.envs.navigate.situation import Situation
from noma_gym.instance import InstanceBatch


class Association:
    """A policy for the labels: a baseline's name, "module:callable", or a callable from an `Instance`."""

    def __init__(self, policy: Any) -> None:
        self._name = (
            policy.lower().replace("_", "-") if isinstance(policy, str) and ":" not in policy else None
        )
        if self._name is not None and self._name not in BASELINES:
            raise ValueError(f"unknown association {policy!r}{suggestion(self._name, BASELINES)}")
        if isinstance(policy, str):
            try:
                policy = pkgutil.resolve_name(policy) if self._name is None else BASELINES[self._name]
            except (ImportError, AttributeError, ValueError) as error:
                raise ValueError(f"association {policy!r} cannot be loaded: {error}") from error
        if not callable(policy):
            raise ValueError(f"association must be a policy or the name of one, got {type(policy).__name__}")
        self._policy, self._takes_rng = policy, "rng" in inspect.signature(policy).parameters

    def labels(
        self,
        batch: InstanceBatch,
        situation: Callable[[int], Situation],
        n_streams: int,
        accuracy: tuple[float, int | None],
        n_threads: int,
    ) -> np.ndarray:
        """(Q, N) for the Q draws of `batch`. `situation(q)` gives one of them as a policy takes it."""
        if self._name == "optimal":
            return find_optima(batch, n_streams, *accuracy, n_threads).assignment
        if self._name == "heuristic":
            return dof_groups(batch, batch.strengths)
        answers = [self._answer(situation(q)) for q in range(len(batch))]
        return check_labels("the association's labels", answers, batch.noise.shape, n_streams)

    def _answer(self, situation: Situation) -> Any:
        if not self._takes_rng:
            return self._policy(situation)
        rng = np.random.default_rng([situation.mission.fading_key, situation.place, situation.index])
        return self._policy(situation, rng=rng)
