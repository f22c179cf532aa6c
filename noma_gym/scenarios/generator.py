"""A user's own generator as a source of draws."""

import os
import pkgutil
import sys
from typing import Any, Protocol

import numpy as np

from noma_gym.instance import Instance, InstanceBatch, stack_instances
from noma_gym.scenarios.config import ScenarioConfig


class InstanceGenerator(Protocol):
    """Makes one instance, always of the same size, with no randomness but `rng`'s."""

    def __call__(self, rng: np.random.Generator, config: ScenarioConfig, /) -> Instance: ...


class GeneratedInstances:
    """Calls the generator once for each key, with a numpy generator seeded by that key."""

    def __init__(self, config: ScenarioConfig) -> None:
        self._config = config
        named: Any = config.generator
        self._generator: InstanceGenerator = _imported(named) if isinstance(named, str) else named
        self._sample = stack_instances([self._one(0)])
        self.n_gbs, self.n_antennas = self._sample.n_gbs, self._sample.n_antennas
        self.has_available_gbs = not self._sample.occupied.all()
        self.notes = []
        if not np.isclose(self._sample.power[0], config.power_w, atol=0):
            self.notes.append(
                f"The generator sets its own power ({self._sample.power[0]:g} W); "
                "to follow power_dbm, it should use config.power_w."
            )

    def draw(self, keys: np.ndarray) -> InstanceBatch:
        instances = [self._one(key) for key in keys.tolist()]
        for instance in instances:
            if (instance.n_gbs, instance.n_antennas) != (self.n_gbs, self.n_antennas):
                raise ValueError(
                    f"generator must keep to one size, but gave (N, M) = ({self.n_gbs}, {self.n_antennas}) "
                    f"and then ({instance.n_gbs}, {instance.n_antennas})"
                )
        return stack_instances(instances) if instances else self._sample.take(np.arange(0))

    def _one(self, key: int) -> Instance:
        instance = self._generator(np.random.default_rng(key), self._config)
        if not isinstance(instance, Instance):
            raise TypeError(f"generator must return a noma_gym.Instance, got {type(instance).__name__}")
        return instance


def _imported(name: str) -> InstanceGenerator:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # a console script does not look in the current folder
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(f"generator must be 'module:callable', and {name!r} failed: {error}") from None
    if not callable(found):
        raise ValueError(f"generator must be 'module:callable', but {name!r} is a {type(found).__name__}")
    return found
