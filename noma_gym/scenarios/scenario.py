"""A scenario turns keys into instances, whatever they come from."""

import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._batches import joined
from noma_gym._options import option_names, refuse_unknown
from noma_gym._threads import run_chunks, thread_count
from noma_gym._validation import whole_number
from noma_gym.dof import most_streams
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.channel_set import ChannelSet
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.generator import GeneratedInstances
from noma_gym.scenarios.loading import load_channel_set
from noma_gym.scenarios.occupancy import count_occupied, with_occupancy
from noma_gym.scenarios.relevance import idle_options
from noma_gym.scenarios.single_draws import SingleDraws

_KEY_TYPE = np.dtype(np.uint64)
_MIN_CHUNK = 256  # below this, handing work to a thread costs more than it saves
_MOST_CELLS = 2**20  # drawn at once, which bounds the memory of candidates that no instance keeps


class Scenario:
    """A distribution of instances, in which a 64-bit key names each draw. `make_scenario` makes one.

    It never changes, so copies share it.

    Args:
        config: Its options.

    Attributes:
        config: Its options, with the size that a channel file or a generator has set.
        n_gbs: N, the number of ground base stations in every draw.
        n_antennas: M, the number of antennas on the UAV.
        max_streams: The most streams that generic channels allow, and so the highest useful label, unless the
            option of that name has raised it.
        n_evaluation_draws: How many draws of a channel file an evaluation gets before they repeat, or None.
        notes: What the user should know about how their files and options were taken.
        network: The models of a simulated network, or None for a channel file or a generator.
    """

    def __init__(self, config: ScenarioConfig) -> None:
        source = _source(config)
        _check_size(config, source.n_gbs, source.n_antennas)
        self._source = source
        self.network = source.network if isinstance(source, SingleDraws) else None
        self.n_evaluation_draws = source.n_evaluation_draws if isinstance(source, ChannelSet) else None
        self.n_gbs = source.n_gbs
        self.n_antennas = source.n_antennas

        given = {name: getattr(config, name) for name in config.given()}
        given.update(n_gbs=self.n_gbs, n_antennas=self.n_antennas)
        self.config = ScenarioConfig(**given)

        self._n_occupied = count_occupied(self.n_gbs, config.occupied_share)
        if source.has_available_gbs:  # in numbers that we cannot know
            self.max_streams = min(self.n_gbs, self.n_antennas)
        else:
            self.max_streams = most_streams(self.n_gbs, self.n_antennas, self._n_occupied, config.cooperation)
        if config.max_streams is not None:
            self.max_streams = whole_number("max_streams", config.max_streams, self.max_streams, self.n_gbs)

        self.notes = tuple(source.notes)
        if idle := idle_options(config):
            self.notes += (f"These options have no effect here: {', '.join(idle)}.",)
        for note in self.notes:
            logging.getLogger("noma_gym").warning(note)

    def draw(self, keys: ArrayLike, n_threads: int | None = 1) -> InstanceBatch:
        """Draw one instance for each key. Neither the other keys nor the threads change a key's draw.

        Args:
            keys: (B,) whole numbers from 0 to 2^64 - 1, such as those of `noma_gym.scenarios.keys`.
            n_threads: How many threads to use. None uses every core.

        Returns:
            The B draws.
        """
        checked = _checked_keys(keys)
        if self.network is None:
            batch = self._source.draw(checked)
            return with_occupancy(batch, checked, self._n_occupied, self.config.cooperation)
        at_once = _MOST_CELLS // self.network.n_candidates
        if n_threads == 1 and len(checked) <= at_once:
            return self._source.draw(checked)
        return self._draw_in_parts(checked, at_once, thread_count(n_threads))

    def _draw_in_parts(self, keys: np.ndarray, at_once: int, n_threads: int) -> InstanceBatch:
        if not len(keys):
            return self._source.draw(keys)
        parts: dict[int, InstanceBatch] = {}  # by their first row

        def work(start: int, stop: int) -> None:
            for first in range(start, stop, at_once):
                parts[first] = self._source.draw(keys[first : min(first + at_once, stop)])

        run_chunks(work, len(keys), n_threads, max(_MIN_CHUNK, len(keys) // n_threads))
        return parts[0] if len(parts) == 1 else joined([parts[first] for first in sorted(parts)])

    def __deepcopy__(self, memo: dict) -> "Scenario":
        return self


def make_scenario(**options: Any) -> Scenario:
    """Make a distribution of instances, for use without an environment.

    Args:
        **options: Fields of `ScenarioConfig`, such as `n_gbs`, `n_antennas` and `power_dbm`. With none, it is
            the paper's scenario.

    Returns:
        The scenario, whose `draw` gives instances.

    Examples:
        >>> from noma_gym.scenarios import make_scenario
        >>> from noma_gym.scenarios.keys import evaluation_keys
        >>> scenario = make_scenario(n_gbs=12, n_antennas=10)
        >>> scenario.draw(evaluation_keys(seed=0, n=5)).channels.shape
        (5, 12, 10)
    """
    refuse_unknown(options, option_names(ScenarioConfig))
    return Scenario(ScenarioConfig(**options))


def _source(config: ScenarioConfig) -> SingleDraws | ChannelSet | GeneratedInstances:
    if config.channels is not None:
        return load_channel_set(config)
    if config.generator is not None:
        return GeneratedInstances(config)
    return SingleDraws(config)


def _check_size(config: ScenarioConfig, n_gbs: int, n_antennas: int) -> None:
    """A file or a generator overrides the default size, but not one that was asked for."""
    for name, size in (("n_gbs", n_gbs), ("n_antennas", n_antennas)):
        if name in config.given() and getattr(config, name) != size:
            source = "file" if config.channels else "generator"
            has_more = config.channels and size > getattr(config, name)
            advice = f", or choose a subset with channels_{name.removeprefix('n_')}" if has_more else ""
            raise ValueError(
                f"{name} is {getattr(config, name)}, but the {source} gives (N, M) = "
                f"({n_gbs}, {n_antennas}); leave {name} out{advice}"
            )


def _checked_keys(keys: Any) -> np.ndarray:
    if type(keys) is np.ndarray and keys.dtype is _KEY_TYPE and keys.ndim == 1 and keys.flags.carray:
        return keys
    # As objects, because numpy would turn a list of small and huge ints into floats.
    values = np.asarray(keys, object)
    if values.ndim != 1 or not all(isinstance(key, int | np.integer) and 0 <= key < 2**64 for key in values):
        raise ValueError("keys must be a one-dimensional array of whole numbers from 0 to 2**64 - 1")
    return values.astype(np.uint64)
