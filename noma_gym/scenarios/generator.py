"""A user's own generator as a source of draws."""

from typing import Any, Protocol

import numpy as np

from noma_gym._importing import import_callable
from noma_gym._options import option_names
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
        watched, read = _watched(config)
        self._sample = stack_instances([self._generate(0, watched)])  # shows what it makes, and from what
        self.unused_options = [name for name in option_names(ScenarioConfig) if name not in read]
        self.n_gbs = self._sample.n_gbs
        self.n_antennas = self._sample.n_antennas
        self.has_available_gbs = not self._sample.occupied.all()
        self.notes = [
            f"The generator sets its own {name} ({value:g}), which the option of that name does not change."
            for name, value in self._sample.model.numbers().items()
        ]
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
        instances = [self._generate(key, self._config) for key in keys.tolist()]
        for instance in instances:
            if (instance.n_gbs, instance.n_antennas) != (self.n_gbs, self.n_antennas):
                raise ValueError(
                    f"generator must keep to one size, but gave (N, M) = ({self.n_gbs}, {self.n_antennas}) "
                    f"and then ({instance.n_gbs}, {instance.n_antennas})"
                )
        return stack_instances(instances)

    def _generate(self, key: int, config: ScenarioConfig) -> Instance:
        instance = self._generator(np.random.default_rng(key), config)
        if not isinstance(instance, Instance):
            raise TypeError(f"generator must return a noma_gym.Instance, got {type(instance).__name__}")
        return instance


def _watched(config: ScenarioConfig) -> tuple[ScenarioConfig, set[str]]:
    """A copy of `config`, and a set that gains the name of each option that is read from it."""
    read: set[str] = set()

    class Watched(ScenarioConfig):
        def __getattribute__(self, name: str) -> Any:
            read.update(option_names(ScenarioConfig) if name == "__dict__" else [name])
            return super().__getattribute__(name)

        def __reduce__(self) -> tuple:
            read.update(option_names(ScenarioConfig))  # what becomes of a copy cannot be seen
            return config.__reduce__()

    watched = Watched(**{name: getattr(config, name) for name in config.given()})
    read.clear()  # of the checks that it made itself
    return watched, read
