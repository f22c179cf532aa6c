"""What the two searches share: their input, their results, and the margins of their bounds."""

import math
from typing import NamedTuple

import numpy as np

NATS_PER_BIT = math.log(2.0)
NEARLY_ZERO = 1e-300  # stands in for a divisor of 0

# The searches' cheap bounds apply nulls without pivoting. A null whose unit channel has no more energy than
# this outside the span of the earlier ones is left out. That can only raise a bound, and it keeps the
# rounding error well inside the factor by which those bounds are raised.
NEARLY_IMPLIED = 1e-8
GAIN_BOUND_MARGIN = 1.0 + 1e-7


class SearchInput(NamedTuple):
    """B instances, and the rules of the search."""

    channels: np.ndarray  # (B, N, M)
    noise: np.ndarray  # (B, N) in W
    power: np.ndarray  # (B,) in W, above 0 in the rows that are searched
    occupied: np.ndarray  # (B, N) bool
    backhaul: np.ndarray  # (B, N, N) bool, or empty
    noma: bool  # whether occupied GBSs may decode
    tolerance: float  # an assignment is worth finding if it beats the best so far by this, relatively
    max_beam_nodes: int  # the solver's budget for one stream's beam


class Findings(NamedTuple):
    """What is known of each instance.

    Column j of S is about assignments that give power to j + 1 streams. The search on labels lets one column
    stand for all the numbers that generic channels cannot carry, and puts 0 in the columns after it. So the
    highest entry of a row always bounds every assignment.
    """

    labels: np.ndarray  # (B, N) the best so far
    rates: np.ndarray  # (B,) what real beams reach with them, in bit/s/Hz
    bounds: np.ndarray  # (B, S) rates that no such assignment beats
    n_bounded: np.ndarray  # (B,) the nodes or sets that have been bounded; each counts as a solver call
