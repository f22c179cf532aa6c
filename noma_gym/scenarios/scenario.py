"""A scenario turns keys into instances, whatever they come from."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._batches import joined
from noma_gym._options import option_names, options_of, refuse_unknown
from noma_gym._threads import run_chunks, thread_count
from noma_gym._validation import whole_number
from noma_gym.dof import most_streams
from noma_gym.instance import InstanceBatch, with_model
from noma_gym.scenarios.assembly import with_estimates
from noma_gym.scenarios.channel_set import ChannelSet
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.generator import GeneratedInstances
from noma_gym.scenarios.loading import load_channel_set
from noma_gym.scenarios.model_config import ModelConfig
from noma_gym.scenarios.occupancy import count_occupied, with_occupancy
from noma_gym.scenarios.relevance import idle_options
from noma_gym.scenarios.single_draws import SingleDraws, independent_errors

_KEY_TYPE = np.dtype(np.uint64)
_MIN_CHUNK = 256  # below this, handing work to a thread costs more than it saves
_MOST_CELLS = 2**20  # drawn at once, which bounds the memory of candidates that no instance keeps


class Scenario:
    """A distribution of instances, in which a 64-bit key names each draw. `make_scenario` makes one.

    It never changes, so copies share it.

    Args:
        config: Its options.
        model_config: Its changes to the paper's problem. By default there are none.
        left_to_task: Options that a task puts to its own use, so that only it can say if they have no effect.

    Attributes:
        config: Its options, with the size that a channel file or a generator has set.
        model_config: Its changes to the paper's problem, as options.
        model: Those changes as its draws carry them.
        n_gbs: N, the number of ground base stations in every draw.
        n_antennas: M, the number of antennas on the UAV.
        max_streams: The most streams that generic channels allow, and so the highest useful label, unless the
            option of that name has raised it. A loss budget allows min(N, M).
        n_evaluation_draws: How many draws of a channel file an evaluation gets before they repeat, or None.
        notes: What the user should know about how their files and options were taken.
        network: The models of a simulated network, or None for a channel file or a generator.
    """

    def __init__(
        self,
        config: ScenarioConfig,
        model_config: ModelConfig | None = None,
        left_to_task: Collection[str] = (),
    ) -> None:
        self.model_config = ModelConfig() if model_config is None else model_config
        source = _source(config, self.model_config)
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
        has_budget = self.model_config.loss_budget_bps_hz is not None
        if source.has_available_gbs or has_budget:  # the former in numbers that we cannot know
            self.max_streams = min(self.n_gbs, self.n_antennas)
        else:
            self.max_streams = most_streams(self.n_gbs, self.n_antennas, self._n_occupied, config.cooperation)
        if config.max_streams is not None:
            self.max_streams = whole_number("max_streams", config.max_streams, self.max_streams, self.n_gbs)

        self.model = self.model_config.model(self.max_streams, is_raised=config.max_streams is not None)
        if self.network is not None:
            self.network.model = self.model

        self.notes = (*source.notes, *self._notes_on_cooperation(), *self._notes_on_model())
        if idle := [name for name in idle_options(config, source.unused_options) if name not in left_to_task]:
            self.notes += (f"These options have no effect here: {', '.join(idle)}.",)
        for note in self.notes:
            logging.getLogger("noma_gym").warning(note)

    def _notes_on_cooperation(self) -> Iterator[str]:
        config = self.config
        is_known = config.generator is None and not self._source.has_available_gbs
        if config.cooperation and is_known and config.occupied_share in (0, 1):
            yield (
                "cooperation has no effect on the rates, since it needs both available and occupied cells; "
                "occupied_share sets them."
            )

    def _notes_on_model(self) -> Iterator[str]:
        if self.model.beamformer is not None and self.model.loss_budget_bps_hz is not None:
            yield (
                f"Nothing holds the beams of {self.model.beamformer.name!r} to loss_budget_bps_hz. The "
                "function can read it as batch.loss_budget_bps_hz."
            )
        if self.network is None and self.model_config.given():
            sample = self.draw([0])  # which refuses a budget that the draws cannot serve
            if sample.user_power is None and (self.model.can_leak or sample.estimated_channels is not None):
                yield "These draws have no user_power, so what their users lose to leaks is not known."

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
            batch = with_occupancy(batch, checked, self._n_occupied, self.config.cooperation)
            return self.adopted(batch, lambda: checked)
        at_once = _MOST_CELLS // self.network.n_candidates
        if n_threads == 1 and len(checked) <= at_once:
            return self._source.draw(checked)
        return self._draw_in_parts(checked, at_once, thread_count(n_threads))

    def adopted(self, batch: InstanceBatch, keys: Callable[[], np.ndarray]) -> InstanceBatch:
        """Put draws from elsewhere under this scenario's model.

        Args:
            batch: B draws. A loss budget, a residual or estimates of their own stay, as their power does.
            keys: Gives their (B,) uint64 keys, if errors of estimates must be drawn.

        Returns:
            A batch that shares their arrays.
        """
        batch = with_model(batch, self.model.with_numbers_of(batch.model))
        error_db = self.model_config.estimation_error_db
        if error_db is None or batch.estimated_channels is not None:
            return batch
        return with_estimates(batch, None, error_db, partial(independent_errors, keys(), self.n_antennas))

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
        **options: Fields of `ScenarioConfig`, such as `n_gbs`, `n_antennas` and `power_dbm`, and changes of
            the model, such as `loss_budget_bps_hz`. With none, it is the paper's scenario.

    Returns:
        The scenario, whose `draw` gives instances.

    Examples:
        >>> from noma_gym.scenarios import make_scenario
        >>> from noma_gym.scenarios.keys import evaluation_keys
        >>> scenario = make_scenario(n_gbs=12, n_antennas=10)
        >>> scenario.draw(evaluation_keys(seed=0, n=5)).channels.shape
        (5, 12, 10)
    """
    refuse_unknown(options, option_names(ScenarioConfig, ModelConfig))
    return scenario_of(options)


def scenario_of(options: Mapping[str, Any], left_to_task: Collection[str] = ()) -> Scenario:
    """The scenario of those `options` that are its own."""
    config = ScenarioConfig(**options_of(ScenarioConfig, options))
    return Scenario(config, ModelConfig(**options_of(ModelConfig, options)), left_to_task)


def _source(
    config: ScenarioConfig, model_config: ModelConfig
) -> SingleDraws | ChannelSet | GeneratedInstances:
    if config.channels is not None:
        return load_channel_set(config)
    if config.generator is not None:
        return GeneratedInstances(config)
    return SingleDraws(config, model_config.estimation_error_db)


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
