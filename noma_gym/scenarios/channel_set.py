"""A user's own channels as a source of draws, with a train and test split."""

import numpy as np

from noma_gym.instance import InstanceBatch
from noma_gym.scenarios import random
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.keys import EVALUATION, TRAINING, key_parts


class ChannelSet:
    """Each key picks one of the stored draws.

    Training keys pick at random. Other keys walk through a fixed shuffle, so none repeats before all are
    used. Training and validation keys stay in the train part, the rest in the test part.
    """

    def __init__(
        self, stored: InstanceBatch, config: ScenarioConfig, notes: list[str], unused_options: list[str]
    ) -> None:
        self._stored = stored
        self.notes = notes
        self.unused_options = unused_options
        self.n_gbs = stored.n_gbs
        self.n_antennas = stored.n_antennas
        self.has_available_gbs = not stored.occupied.all()

        training_rows, evaluation_rows = _split_rows(len(stored), config)
        self.n_evaluation_draws = len(evaluation_rows)
        # The two parts lie end to end, so that one batch can hold keys of both.
        self._rows = np.concatenate([training_rows, evaluation_rows])
        self._part_starts = np.array([0, len(training_rows)])
        self._part_sizes = np.array([len(training_rows), len(evaluation_rows)])

    def draw(self, keys: np.ndarray) -> InstanceBatch:
        """The stored draws that (B,) uint64 keys pick."""
        key_range, series, position = key_parts(keys)
        part = (key_range >= EVALUATION).astype(np.int64)  # 0 for training and validation, and 1 for the rest
        sizes = self._part_sizes[part]

        # A series starts its walk at a random place, so that different seeds see different draws. Each
        # training key has a start of its own.
        seeds = np.where(key_range == TRAINING, keys, series.astype(np.uint64))
        fractions = random.uniforms(seeds, random.FILE_ROW, part[:, None].copy(), 1).ravel()
        walk_starts = (fractions * sizes).astype(np.int64)

        places = (walk_starts + position) % sizes
        return self._stored.take(self._rows[self._part_starts[part] + places])


def _split_rows(n_draws: int, config: ScenarioConfig) -> tuple[np.ndarray, np.ndarray]:
    """The shuffled rows for training and validation, and those for evaluation and the suites."""
    # The test part is the file's end, not a sample: neighbouring draws of a track are nearly the same.
    n_train = n_draws - _count_test_draws(n_draws, config)
    train = _shuffled(0, n_train)
    if n_train == n_draws or config.channels_split == "train":
        return train, train
    test = _shuffled(n_train, n_draws)
    if config.channels_split == "test":
        return test, test
    return train, test


def _count_test_draws(n_draws: int, config: ScenarioConfig) -> int:
    """The size of the test part. Any share above 0 leaves both parts at least one draw."""
    share = config.channels_test_share
    if share == 0:
        if config.channels_split != "auto":
            raise ValueError(f"channels_split={config.channels_split!r} needs a channels_test_share above 0")
        return 0
    if n_draws < 2 or share == 1:
        raise ValueError(
            f"channels_test_share={share:g} leaves none of the file's {n_draws} draws to train on; "
            "0 uses every draw for both training and testing"
        )
    return min(max(round(share * n_draws), 1), n_draws - 1)


def _shuffled(start: int, stop: int) -> np.ndarray:
    """The rows from `start` up to `stop`, in a random order that is the same in every run."""
    rows = np.arange(start, stop, dtype=np.int64)
    order = random.uniforms(np.zeros(1, np.uint64), random.FILE_ROW, rows[None], 1).ravel()
    return rows[order.argsort(kind="stable")]
