"""Who chooses the labels, when the agent chooses only the move."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym._validation import check_labels, suggestion
from noma_gym.baselines.by_name import BASELINES, advice_on_script, plain_name, policy_loader
from noma_gym.baselines.heuristic import dof_groups
from noma_gym.baselines.optimum.optimal import find_optima
from noma_gym.beamforming.outcome import Transmitter
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.navigate.situation import Situation


class Association:
    """A policy for the labels: a callable from an `Instance`, or the name of one for single draws."""

    def __init__(self, policy: Any) -> None:
        self._name = plain_name(policy) if isinstance(policy, str) else None
        self._policy = _loaded(policy) if isinstance(policy, str) else policy
        if not callable(self._policy):
            kind = type(self._policy).__name__
            raise ValueError(f"association must be a policy or the name of one, got {kind}")
        self._takes_rng = "rng" in inspect.signature(self._policy).parameters

    def labels(
        self,
        batch: InstanceBatch,
        situation: Callable[[int], Situation],
        n_streams: int,
        transmitter: Transmitter,
    ) -> np.ndarray:
        """(Q, N) for the Q draws of `batch`. `situation(q)` gives one of them as a policy takes it."""
        if self._name == "optimal":  # this and the next have batched forms
            return find_optima(batch, n_streams, transmitter).assignment
        if self._name == "heuristic":
            return dof_groups(batch, batch.strengths)
        answers = [self._answer(situation(q)) for q in range(len(batch))]
        return check_labels("the association's labels", answers, batch.noise.shape, n_streams)

    def _answer(self, situation: Situation) -> Any:
        if not self._takes_rng:
            return self._policy(situation)
        rng = np.random.default_rng([situation.mission.fading_key, situation.place, situation.index])
        return self._policy(situation, rng=rng)


def _loaded(name: str) -> Any:
    if advice := advice_on_script(name, Path.cwd()):
        raise ValueError(f"association {advice}")
    load = policy_loader(name, Path.cwd())
    if load is None:
        raise ValueError(f"unknown association {name!r}{suggestion(plain_name(name), BASELINES)}")
    try:
        return load()
    except Exception as error:  # loading runs the user's code, which can raise anything
        raise ValueError(f"association {name!r} cannot be loaded: {error}") from error
