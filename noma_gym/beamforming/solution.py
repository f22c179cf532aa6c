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
    """The beams for one assignment, as `solve` returns them.

    J is the number of streams, which from `solve` is the highest label. Entry j - 1 belongs to stream j.

    Attributes:
        assignment: (N,) the labels that were solved.
        beamformers: (J, M) complex, the beams w_j in sqrt(W). A silent stream has zeros.
        gains: (J,) the signal-to-interference-plus-noise ratio (SINR) of each stream's worst decoder for each
            watt, along the direction that was found.
        gain_bounds: (J,) gains that no direction beats.
        powers: (J,) each stream's share of the budget, in W.
        rates: (J,) `log2(1 + powers * gains)` in bit/s/Hz, which the beams achieve.
        sum_rate: The sum of `rates`.
        upper_bound: A sum rate that no beams for this assignment beat.
        certified: Whether every gain is within the tolerance of its bound, so that the beams are proved best.
            Under a loss budget, it is the sum rate that must be so close to `upper_bound`.
        infeasible: (J,) bool, the streams that have decoders but cannot reach them all while nulled.
    """


class SolutionBatch(_Fields[np.ndarray, np.ndarray]):
    """B solutions, as `solve_batch` returns them. Index it or iterate over it for each `Solution`.

    Attributes:
        assignment: (B, N) the labels that were solved.
        beamformers: (B, J, M) complex, the beams in sqrt(W).
        gains: (B, J) the SINR of each stream's worst decoder for each watt.
        gain_bounds: (B, J) gains that no direction beats.
        powers: (B, J) in W.
        rates: (B, J) in bit/s/Hz.
        sum_rate: (B,) in bit/s/Hz.
        upper_bound: (B,) sum rates that no beams for these assignments beat.
        certified: (B,) bool, whether the beams are proved best.
        infeasible: (B, J) bool, the streams that have decoders but cannot reach them all while nulled.
    """

    def __len__(self) -> int:
        return len(self.sum_rate)

    def __getitem__(self, row: int) -> Solution:
        return Solution(  # by position, since keywords would slow a small solve measurably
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
