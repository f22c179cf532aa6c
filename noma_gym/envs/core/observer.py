"""The flat observation of a draw: a block for each GBS, one for each pair of GBSs, and then the rest."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym._squashing import FEATURE_BOUND
from noma_gym._threads import run_chunks
from noma_gym.envs.core import features
from noma_gym.envs.core.budget_features import N_GBS_ENTRIES, N_PAIR_ENTRIES, USER_COST, budget_features
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios import Scenario
from noma_gym.scenarios.occupancy import backhaul_links

_MIN_ROWS_FOR_A_THREAD = 128  # for fewer, handing them over costs more than it saves
_HAS_BACKHAUL = -1  # with cooperation, the last column of a pair's block


class Observer:
    """Lays out the observation, and fills the columns that describe the draw.

    Args:
        scenario: Gives N and M, and whether there is backhaul or a loss budget to show.
        observation: "features", or "channels" for the unit channels as they are.
        gbs_extras: Columns that the game keeps for itself at the end of each GBS's block.
        n_shared: Columns that it keeps at the very end.

    Attributes:
        local_gbs_columns: Those of a GBS's block that depend on no other cell. The game's own must not.
        local_pair_columns: Those of a pair's block that depend on no third cell, nor on the pair's order.
    """

    def __init__(self, scenario: Scenario, observation: Any, gbs_extras: int = 0, n_shared: int = 0) -> None:
        if not isinstance(observation, str) or observation not in ("features", "channels"):
            raise ValueError(f"observation must be 'features' or 'channels', got {observation!r}")
        raw = observation == "channels"
        self._shows_backhaul = scenario.config.cooperation
        self._n_gbs = scenario.n_gbs
        self._pair_firsts, self._pair_seconds = np.triu_indices(scenario.n_gbs, 1)  # (0, 1), (0, 2), ...
        self._n_pairs = len(self._pair_firsts)

        if raw:
            gbs_width = features.CHANNEL_START + 2 * scenario.n_antennas
            pair_width = 0
            self.local_gbs_columns = list(range(gbs_width))
            self.local_pair_columns = []
        else:
            gbs_width = features.GBS_FEATURES_WIDTH
            pair_width = features.PAIR_FEATURES_WIDTH
            self.local_gbs_columns = [features.LOG_SINR, features.IS_OCCUPIED]
            self.local_pair_columns = [features.GRAM]
        self._budget_start = None  # its first column in a GBS's block
        if scenario.model.loss_budget_bps_hz is not None:
            self._budget_start = gbs_width
            self.local_gbs_columns.append(gbs_width + USER_COST)
            gbs_width += N_GBS_ENTRIES + (2 * scenario.n_antennas if raw else 0)
            pair_width += 0 if raw else N_PAIR_ENTRIES
        self.gbs_width = gbs_width + gbs_extras
        self.local_gbs_columns.extend(range(gbs_width, self.gbs_width))
        self.n_shared = n_shared
        if self._shows_backhaul:
            self.local_pair_columns.append(pair_width)
            pair_width += 1
        self._blocks = features.BlockFormat(raw=raw, gbs_width=self.gbs_width, pair_width=pair_width)

        self._pairs_start = self._n_gbs * self.gbs_width
        self._pairs_end = self._pairs_start + self._n_pairs * pair_width
        self._size = self._pairs_end + n_shared
        self.space = spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (self._size,), np.float32)

    def observe(self, batch: InstanceBatch, rows: np.ndarray, n_threads: int) -> np.ndarray:
        """(Q, size) for the draws `rows`. The game's own columns are left for it to fill."""
        out = np.empty((len(rows), self._size), np.float32)
        observed = batch.channels, batch.noise, batch.power, batch.occupied  # `ObservedFields`, but faster
        work = partial(features.write_features, observed, tuple(self._blocks), rows, out)
        share = len(rows) // n_threads  # every row takes the same time, so one slice for each thread will do
        run_chunks(work, len(rows), n_threads, max(_MIN_ROWS_FOR_A_THREAD, share))
        if self._shows_backhaul:
            _, pair_blocks = self.split(out)
            pair_blocks[..., _HAS_BACKHAUL] = self._has_backhaul(batch, rows)
        if self._budget_start is not None:
            self._write_budget(batch.take(rows), self._budget_start, out)
        return out

    def _write_budget(self, draws: InstanceBatch, start: int, out: np.ndarray) -> None:
        shown = budget_features(draws)
        gbs_blocks, pair_blocks = self.split(out)
        of_gbs = shown.of_gbs
        if self._blocks.raw:
            of_gbs = np.concatenate([of_gbs, shown.beams], axis=2)
        else:
            columns = slice(features.PAIR_FEATURES_WIDTH, features.PAIR_FEATURES_WIDTH + N_PAIR_ENTRIES)
            pair_blocks[..., columns] = shown.of_pairs[:, self._pair_firsts, self._pair_seconds]
        gbs_blocks[..., start : start + of_gbs.shape[2]] = of_gbs

    def split(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of `observations` (Q, size): (Q, N, F) by GBS, and (Q, pairs, G) by pair."""
        count = len(observations)
        of_gbs = observations[:, : self._pairs_start]
        of_pairs = observations[:, self._pairs_start : self._pairs_end]
        return (
            of_gbs.reshape(count, self._n_gbs, self.gbs_width),
            of_pairs.reshape(count, self._n_pairs, self._blocks.pair_width),
        )

    def ranked(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`observations` (Q, size) with the strongest GBS first, and (Q, N) the GBS at each rank."""
        ranked = observations.copy()
        gbs_blocks, pair_blocks = self.split(observations)
        ranked_gbs_blocks, ranked_pair_blocks = self.split(ranked)
        rows = np.arange(len(observations))[:, None]

        order = np.argsort(-gbs_blocks[..., features.LOG_SINR], kind="stable")
        ranked_gbs_blocks[:] = gbs_blocks[rows, order]

        # Each pair of ranks takes the block of its two GBSs. Those before (low, high) are the
        # low (2N - low - 1) / 2 pairs that start lower, and high - low - 1 more that start at low.
        first = order[:, self._pair_firsts]
        second = order[:, self._pair_seconds]
        low = np.minimum(first, second)
        high = np.maximum(first, second)
        ranked_pair_blocks[:] = pair_blocks[rows, low * (2 * self._n_gbs - low - 3) // 2 + high - 1]
        if not self._blocks.raw:  # turning a pair round conjugates its product
            ranked_pair_blocks[..., features.PRODUCT_IMAGINARY] *= np.sign(second - first)
        return ranked, order

    def _has_backhaul(self, batch: InstanceBatch, rows: np.ndarray) -> np.ndarray | bool:
        """(Q, pairs) whether either GBS can forward a stream to the other."""
        if batch.backhaul is None:
            return False
        usable = backhaul_links(batch.occupied[rows], batch.backhaul[rows])
        first = self._pair_firsts
        second = self._pair_seconds
        return usable[:, first, second] | usable[:, second, first]
