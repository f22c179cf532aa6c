"""The flat observation of a draw: a block for each GBS, one for each pair of GBSs, and then the rest."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym._threads import run_chunks
from noma_gym.envs.core import features
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios import Scenario
from noma_gym.scenarios.occupancy import backhaul_links

_MIN_CHUNK = 128


class Observer:
    """A game may keep `gbs_extras` columns at the end of each GBS's block, and `n_shared` at the very end."""

    def __init__(self, scenario: Scenario, observation: Any, gbs_extras: int = 0, n_shared: int = 0) -> None:
        if not isinstance(observation, str) or observation not in ("features", "channels"):
            raise ValueError(f"observation must be 'features' or 'channels', got {observation!r}")
        self._raw, self._shows_links = observation == "channels", scenario.config.cooperation
        self._n_gbs, self._pairs = scenario.n_gbs, np.triu_indices(scenario.n_gbs, 1)
        own = features.OCCUPIED + 1 + 2 * scenario.n_antennas if self._raw else features.N_GBS_FEATURES
        self.gbs_width = own + gbs_extras
        self._pair_width = (0 if self._raw else features.N_PAIR_FEATURES) + self._shows_links
        self._columns = features.Columns(self._raw, self.gbs_width, self._pair_width)
        self._pairs_start = self._n_gbs * self.gbs_width
        self._pairs_end = self._pairs_start + len(self._pairs[0]) * self._pair_width
        self._size = self._pairs_end + n_shared
        self.space = spaces.Box(-features.BOUND, features.BOUND, (self._size,), np.float32)

    def observe(self, batch: InstanceBatch, rows: np.ndarray, n_threads: int) -> np.ndarray:
        """(Q, size) for the draws `rows`. The game's own columns are left for it to fill."""
        out = np.empty((len(rows), self._size), np.float32)
        draws = batch.channels, batch.noise, batch.power, batch.occupied
        work = partial(features.write_features, draws, tuple(self._columns), rows, out)
        run_chunks(work, len(rows), n_threads, _MIN_CHUNK)
        if self._shows_links:
            self.split(out)[1][..., -1] = self._links(batch, rows)
        return out

    def split(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of `observations` (Q, size): (Q, N, F) by GBS, and (Q, pairs, G) by pair."""
        count, start, end = len(observations), self._pairs_start, self._pairs_end
        return (
            observations[:, :start].reshape(count, self._n_gbs, self.gbs_width),
            observations[:, start:end].reshape(count, len(self._pairs[0]), self._pair_width),
        )

    def ranked(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`observations` (Q, size) with the strongest GBS first, and (Q, N) the GBS at each rank."""
        (gbs, pairs), result = self.split(observations), observations.copy()
        new_gbs, new_pairs = self.split(result)
        order, rows = np.argsort(-gbs[..., features.STRENGTH], kind="stable"), np.arange(len(gbs))[:, None]
        first, second = order[:, self._pairs[0]], order[:, self._pairs[1]]
        low, high = np.minimum(first, second), np.maximum(first, second)
        new_gbs[:] = gbs[rows, order]
        new_pairs[:] = pairs[rows, low * (2 * self._n_gbs - low - 3) // 2 + high - 1]
        if not self._raw:
            new_pairs[..., features.PRODUCT_IMAGINARY] *= np.sign(second - first)
        return result, order

    def _links(self, batch: InstanceBatch, rows: np.ndarray) -> np.ndarray | bool:
        if batch.backhaul is None:
            return False
        usable, (first, second) = backhaul_links(batch.occupied[rows], batch.backhaul[rows]), self._pairs
        return usable[:, first, second] | usable[:, second, first]
