"""What both searches are given, and what they hand back."""

from typing import NamedTuple

import numpy as np


class Draws(NamedTuple):
    """B instances, and the rules of the search."""

    channels: np.ndarray  # (B, N, M)
    noise: np.ndarray  # (B, N)
    power: np.ndarray  # (B,) above 0
    occupied: np.ndarray  # (B, N)
    backhaul: np.ndarray  # (B, N, N), or empty
    noma: bool  # whether occupied GBSs may decode
    tolerance: float
    max_nodes: int  # for each stream's beam


class Findings(NamedTuple):
    """What is known of each instance. Column j of S is about assignments that give power to j + 1 streams."""

    labels: np.ndarray  # (B, N) the best so far
    rates: np.ndarray  # (B,) what real beams reach with them, in bit/s/Hz
    bounds: np.ndarray  # (B, S) rates that no such assignment beats
    n_groups: np.ndarray  # (B,) the nodes or sets that have been bounded
