"""A user's own generator as a source of draws."""

from typing import Any, Protocol

import numpy as np

from noma_gym._importing import import_callable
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
        self._generator: InstanceGenerator = (
            import_callable(named, "generator") if isinstance(named, str) else named
        )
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
