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

    def __init__(self, stored: InstanceBatch, config: ScenarioConfig, notes: list[str]) -> None:
        self._stored, self.notes = stored, notes
        self.n_gbs, self.n_antennas = stored.n_gbs, stored.n_antennas
        self.has_available_gbs = not stored.occupied.all()
        n_test = _count_test_draws(len(stored), config)
        # The test part is the file's end, not a sample: neighbouring draws of a track are nearly the same.
        train = _shuffled(0, len(stored) - n_test)
        test = _shuffled(len(stored) - n_test, len(stored)) if n_test else train
        parts = {"auto": (train, test), "train": (train, train), "test": (test, test)}[config.channels_split]
        self.n_evaluation_draws = len(parts[1])
        self._rows = np.concatenate(parts)
        self._sizes, self._starts = np.array([len(part) for part in parts]), np.array([0, len(parts[0])])

    def draw(self, keys: np.ndarray) -> InstanceBatch:
        kind, series, position = key_parts(keys)
        part = (kind >= EVALUATION).astype(np.int64)
        sizes, training = self._sizes[part], kind == TRAINING
        # The series picks where its walk starts, so that different seeds see different draws.
        seeds = np.where(training, keys, series.astype(np.uint64))
        start = random.uniforms(seeds, random.FILE_ROW, part[:, None].copy(), 1)[:, 0, 0] * sizes
        return self._stored.take(self._rows[self._starts[part] + (start.astype(np.int64) + position) % sizes])


def _count_test_draws(n_draws: int, config: ScenarioConfig) -> int:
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
    rows = np.arange(start, stop, dtype=np.int64)
    order = random.uniforms(np.zeros(1, np.uint64), random.FILE_ROW, rows[None], 1).ravel()
    return rows[order.argsort(kind="stable")]
