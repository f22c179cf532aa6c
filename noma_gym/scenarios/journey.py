"""What the scenarios of flights and of missions share."""

import logging
from typing import Any, ClassVar, Self

import numpy as np

from noma_gym._options import option_names, options_of, refuse_unknown
from noma_gym.scenarios.config import AERIAL_MODELS, ScenarioConfig
from noma_gym.scenarios.model_config import ModelConfig
from noma_gym.scenarios.scenario import Scenario, scenario_of

MAX_BYTES = 2**32  # for all the episodes of an environment
_FAR_LINK_M = 1e4  # a model that blocks any link is likely to block one this long


class JourneyScenario:
    """A distribution of episodes in which the UAV moves over a network. It never changes, so copies share it.

    Attributes:
        scenario: The single draws of the same network.
        network: Its models.
        config: The task's own options. Its method `idle_options` names those that have no effect.
        max_streams: The highest label.
        correlation_distances_m: Under `spatial_consistency`, d0 for each of a link's variates. Else None.
        notes: What the user should know about how their files and options were taken.
    """

    episode_name: ClassVar[str]  # in messages
    config_type: ClassVar[type]

    def __init__(self, scenario: Scenario, config: Any) -> None:
        if scenario.network is None:
            raise ValueError(
                f"a {self.episode_name} needs positions, so it takes sites but not channels or a generator"
            )
        self.scenario = scenario
        self.network = scenario.network
        self.config = config
        self.max_streams = scenario.max_streams
        self.notes = scenario.notes
        self.correlation_distances_m: tuple[float, ...] | None = None
        if config.spatial_consistency:
            of_model = self.network.propagation.correlation_distances_m
            self.correlation_distances_m = of_model or (config.shadowing_span_m, config.shadowing_span_m)

    @classmethod
    def from_options(cls, **options: Any) -> Self:
        """The scenario with these fields of `ScenarioConfig`, `ModelConfig` and the task's own config."""
        refuse_unknown(options, option_names(cls.config_type, ScenarioConfig, ModelConfig))
        config = cls.config_type(**options_of(cls.config_type, options))
        return cls(scenario_of(options, cls._own_uses(config)), config)

    @staticmethod
    def _own_uses(config: Any) -> list[str]:
        """The scenario's options that this task uses otherwise than a single draw, and judges for itself."""
        return ["gbs_choice", "fixed_uav"]

    def _widen_labels(self) -> None:
        """Make room for the streams of a UAV that takes its cells along, with a note if that adds labels.

        Its cells are occupied one by one, since a fixed count among the N would make a user come or go
        whenever another cell is replaced. So all N may be available, and then carry min(N, M) streams.
        """
        options = self.scenario.config
        needed = min(options.n_gbs, options.n_antennas)
        if options.occupied_share == 1 or self.max_streams >= needed:
            return
        if options.max_streams is None:
            instead = f"the {self.max_streams} of a single draw"
        else:
            instead = f"the {self.max_streams} of max_streams"
        self.max_streams = needed
        self._note(
            f"Labels go up to {needed} on this {self.episode_name}, not to {instead}: its cells change as "
            "the UAV moves, so any number of them can be available."
        )

    def _announce(self, notes: list[str], lowest_m: float) -> None:
        """Give the task's notes, and one on the options without effect on a UAV from `lowest_m` up."""
        for note in notes:
            self._note(note)
        if idle := self._idle_options(lowest_m):
            self._note(f"These options have no effect on this {self.episode_name}: {', '.join(idle)}.")

    def _idle_options(self, lowest_m: float) -> list[str]:
        """The task's config tells these from the options. The rest depend on the model's parts."""
        idle = self.config.idle_options(self.scenario.config)
        given = [name for name in self.config.given() if name in ("shadowing_span_m", "spatial_consistency")]
        if given and not self._has_random_links(lowest_m):
            idle += given
        has_own_distances = self.network.propagation.correlation_distances_m is not None
        if "shadowing_span_m" in given and self.config.spatial_consistency and has_own_distances:
            idle.append("shadowing_span_m")
        return list(dict.fromkeys(idle))

    def _has_random_links(self, lowest_m: float) -> bool:
        """Whether variates matter. High up and without shadowing, they do not in some 3GPP models."""
        if self.scenario.config.propagation not in AERIAL_MODELS:
            return self.network.propagation.random
        uav_m = np.array([[0.0, 0.0, lowest_m]])
        gbs_m = np.tile([_FAR_LINK_M, 0.0, 0.0], (1, 2, 1))
        extremes = np.array([[0.0, 1 - 1e-9]])  # the two links differ in their variates alone
        names = np.zeros((1, 2), np.int64)
        _, scattered = self.network.mean_gains(uav_m, names, gbs_m, lambda _: (extremes, extremes))
        return scattered.item(0) != scattered.item(1)

    def _note(self, note: str) -> None:
        logging.getLogger("noma_gym").warning(note)
        self.notes = (*self.notes, note)

    def _check_bytes(self, n_bytes: int, episodes: str, advice: str) -> None:
        """Refuse `episodes`, in the message's words, if they would take too many bytes."""
        if n_bytes > MAX_BYTES:
            raise ValueError(
                f"{episodes} would take {n_bytes / 2**30:.1f} GiB, over the limit of {MAX_BYTES >> 30} GiB: "
                f"{advice}"
            )

    def __deepcopy__(self, memo: dict) -> Self:
        return self
