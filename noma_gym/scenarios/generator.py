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
        given: Any = config.generator  # "module:callable", or the callable itself
        self._generator: InstanceGenerator = (
            import_callable(given, "generator") if isinstance(given, str) else given
        )
        self._sample = stack_instances([self._generate(key=0)])  # shows what the generator makes
        self.n_gbs = self._sample.n_gbs
        self.n_antennas = self._sample.n_antennas
        self.has_available_gbs = not self._sample.occupied.all()
        self.notes = []
        own_power_w = self._sample.power.item()
        if not np.isclose(own_power_w, config.power_w, atol=0):
            self.notes.append(
                f"The generator sets its own power ({own_power_w:g} W); "
                "to follow power_dbm, it should use config.power_w."
            )

    def draw(self, keys: np.ndarray) -> InstanceBatch:
        """The instances of (B,) uint64 keys."""
        if len(keys) == 0:
            return self._sample.take(np.arange(0))
        instances = [self._generate(key) for key in keys.tolist()]
        for instance in instances:
            if (instance.n_gbs, instance.n_antennas) != (self.n_gbs, self.n_antennas):
                raise ValueError(
                    f"generator must keep to one size, but gave (N, M) = ({self.n_gbs}, {self.n_antennas}) "
                    f"and then ({instance.n_gbs}, {instance.n_antennas})"
                )
        return stack_instances(instances)

    def _generate(self, key: int) -> Instance:
        instance = self._generator(np.random.default_rng(key), self._config)
        if not isinstance(instance, Instance):
            raise TypeError(f"generator must return a noma_gym.Instance, got {type(instance).__name__}")
        return instance
