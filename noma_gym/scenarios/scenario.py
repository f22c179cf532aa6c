"""A scenario turns keys into instances, whatever they come from."""

import logging
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._threads import run_chunks, thread_count
from noma_gym.geometry import Geometry
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.network import Network
from noma_gym.scenarios.occupancy import count_occupied, most_streams
from noma_gym.scenarios.options import refuse_unknown

_KEY_TYPE = np.dtype(np.uint64)
_MIN_CHUNK = 256  # below this, handing work to a thread costs more than it saves


class Scenario:
    """A distribution of instances. It never changes, so copies share it.

    Attributes:
        config: its options.
        n_gbs, n_antennas: the size of every draw.
        max_streams: the most streams that generic channels allow, and so the highest useful label.
        notes: what the user should know about how their files and options were taken.
        network: the stages of a simulated draw, or None for a channel file or a generator.
    """

    def __init__(self, config: ScenarioConfig) -> None:
        source = Network(config)
        self.network = source if isinstance(source, Network) else None
        self.n_gbs, self.n_antennas = source.n_gbs, source.n_antennas
        self.config = replace(config, n_gbs=self.n_gbs, n_antennas=self.n_antennas)
        n_occupied = count_occupied(self.n_gbs, config.occupied_share)
        self.max_streams = most_streams(self.n_gbs, self.n_antennas, n_occupied, config.cooperation)
        self.notes = tuple(source.notes)
        self._source = source
        for note in self.notes:
            logging.getLogger("noma_gym").warning(note)

    def draw(self, keys: ArrayLike, n_threads: int | None = 1) -> InstanceBatch:
        """One instance for each of the (B,) keys, set by its key alone. None uses every core."""
        keys = _checked_keys(keys)
        if n_threads == 1:
            return self._source.draw(keys)
        n_threads = thread_count(n_threads)
        parts: dict[int, InstanceBatch] = {}

        def work(start: int, stop: int) -> None:
            parts[start] = self._source.draw(keys[start:stop])

        run_chunks(work, len(keys), n_threads, max(_MIN_CHUNK, len(keys) // n_threads))
        return _joined([parts[start] for start in sorted(parts)])

    def __deepcopy__(self, memo: dict) -> "Scenario":
        return self


def make_scenario(**options: Any) -> Scenario:
    """The scenario with these fields of `ScenarioConfig`; with none, the paper's."""
    refuse_unknown(options, (declared.name for declared in fields(ScenarioConfig)))
    return Scenario(ScenarioConfig(**options))


def _checked_keys(keys: Any) -> np.ndarray:
    if type(keys) is np.ndarray and keys.dtype is _KEY_TYPE and keys.ndim == 1 and keys.flags.carray:
        return keys
    # As objects, because numpy would turn a list of small and huge ints into floats.
    values = np.asarray(keys, object)
    if values.ndim != 1 or not all(isinstance(key, int | np.integer) and 0 <= key < 2**64 for key in values):
        raise ValueError("keys must be a one-dimensional array of whole numbers from 0 to 2**64 - 1")
    return values.astype(np.uint64)


def _joined(parts: list[Any]) -> Any:
    """Batches, or one field of each, end to end."""
    first = parts[0]
    if len(parts) == 1 or first is None:
        return first
    if isinstance(first, InstanceBatch | Geometry):
        batched = [name for name in vars(first) if name != "antennas_wavelengths"]
        return replace(first, **{name: _joined([getattr(part, name) for part in parts]) for name in batched})
    return np.concatenate(parts)
