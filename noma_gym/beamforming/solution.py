"""What the solver returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

Number = TypeVar("Number")
Flag = TypeVar("Flag")


@dataclass(eq=False)  # not frozen: that would add a fifth to the time of a small solve
class _Fields(Generic[Number, Flag]):
    assignment: np.ndarray
    beamformers: np.ndarray
    gains: np.ndarray
    gain_bounds: np.ndarray
    powers: np.ndarray
    rates: np.ndarray
    sum_rate: Number
    upper_bound: Number
    certified: Flag
    infeasible: np.ndarray


class Solution(_Fields[float, bool]):
    """The beams for one assignment. J is its highest label, and entry j - 1 belongs to stream j.

    Attributes:
        assignment: (N,) the labels that were solved.
        beamformers: (J, M) the beams w_j in sqrt(W); zeros for a silent stream.
        gains: (J,) the worst decoder's SINR for each watt, along the direction found.
        gain_bounds: (J,) gains that no direction beats.
        powers: (J,) in W.
        rates: (J,) in bit/s/Hz, achieved by the beams.
        sum_rate: the sum of `rates`.
        upper_bound: a sum rate that no beams for this assignment beat.
        certified: whether every gain is within the tolerance of its bound.
        infeasible: (J,) bool, the streams that have decoders but cannot reach them all while nulled.
    """


class SolutionBatch(_Fields[np.ndarray, np.ndarray]):
    """The fields of `Solution`, each with a leading batch axis. Index it for one `Solution`."""

    def __len__(self) -> int:
        return len(self.sum_rate)

    def __getitem__(self, row: int) -> Solution:
        return Solution(
            self.assignment[row],
            self.beamformers[row],
            self.gains[row],
            self.gain_bounds[row],
            self.powers[row],
            self.rates[row],
            self.sum_rate.item(row),
            self.upper_bound.item(row),
            self.certified.item(row),
            self.infeasible[row],
        )

    def __iter__(self) -> Iterator[Solution]:
        return (self[row] for row in range(len(self)))
