"""What the builder's and the editor's episodes share: an interface, and two kernels for their features."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import kernel
from noma_gym._validation import check_labels
from noma_gym.instance import InstanceBatch

BOUND = 4.0  # every feature lies between -BOUND and BOUND
LOG_SCALE = 0.25  # so that ratios from -60 dB to about 70 dB fit within the bounds
_LEAST_RATIO = 1e-6  # the least that a logarithmic feature tells from 0


class StepwiseEpisodes(ABC):
    """B episodes side by side, each of which reaches an assignment by discrete, masked actions."""

    rates: np.ndarray  # (B,) in bit/s/Hz, quick estimates of the sum rates of `labels`
    done: np.ndarray  # (B,) bool

    @property
    @abstractmethod
    def labels(self) -> np.ndarray:
        """(B, N) the episodes' answers so far."""

    @property
    @abstractmethod
    def masks(self) -> np.ndarray:
        """(B, number of actions) bool, the actions that make sense."""

    @abstractmethod
    def restart(self, rows: ArrayLike, batch: InstanceBatch) -> None:
        """Begin some of the episodes anew.

        Args:
            rows: (Q,) distinct indices of episodes.
            batch: All B draws, with the new ones at `rows` and the others as they were.
        """

    @abstractmethod
    def observe(self, rows: ArrayLike) -> np.ndarray:
        """Make the environment's observations of some of the episodes.

        Args:
            rows: (Q,) indices of episodes.

        Returns:
            (Q, size) float32.
        """

    def step(self, rows: ArrayLike, actions: ArrayLike) -> None:
        """Play one action in each of some episodes.

        Args:
            rows: (Q,) distinct indices of episodes that are not done.
            actions: (Q,) actions of the environment, numbered like the columns of `masks`.
        """
        rows = self._checked_rows(rows)
        last_action = self.masks.shape[1] - 1
        actions = check_labels("actions", actions, rows.shape, last_action)
        if np.count_nonzero(self.done[rows]) or len(set(rows.tolist())) < len(rows):
            raise ValueError("rows must be distinct episodes that are not done")
        self._advance(rows, actions)

    @abstractmethod
    def _advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """`step` for the game, which has checked its arguments already."""

    def _checked_rows(self, rows: Any) -> np.ndarray:
        """`rows` as (Q,) indices from 0 to B - 1. numpy refuses one out of range, which no kernel would."""
        return np.arange(len(self.done))[rows].ravel()


@kernel
def log_feature(ratio: float) -> float:
    """A ratio of powers, such as an SNR, as a feature: min(ln(max(ratio, 1e-6)) / 4, 4)."""
    return min(LOG_SCALE * math.log(ratio if ratio > _LEAST_RATIO else _LEAST_RATIO), BOUND)


@kernel
def start_tables(tables: np.ndarray, swept: np.ndarray, units: np.ndarray, ridges: tuple[float, ...]) -> None:
    """Start the tables of `beamforming/sweeping.py` with no nulls, one for each of R `ridges`.

    Each of `tables` (R, N, N) becomes the Gram matrix of the unit channels `units` (N, M), plus its ridge on
    the diagonal, and `swept` (R, N) is cleared.
    """
    for i in range(len(units)):
        for j in range(i + 1):
            product = 0.0j
            for m in range(units.shape[1]):
                product += units[i, m] * units[j, m].conjugate()
            for kind in range(len(ridges)):
                tables[kind, i, j] = product
                tables[kind, j, i] = product.conjugate()
        for kind in range(len(ridges)):
            tables[kind, i, i] += ridges[kind]
            swept[kind, i] = False
