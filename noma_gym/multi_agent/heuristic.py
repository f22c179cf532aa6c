"""The paper's heuristic, as each GBS computes it from the reports that it has."""

from typing import NamedTuple

import numpy as np

from noma_gym.dof import group_sizes
from noma_gym.instance import Instance, as_batch
from noma_gym.multi_agent.hearing import ViewOptions, ranks_ahead


class Knowledge(NamedTuple):
    """What one GBS knows of the N. Each array is (N,) bool, and only entries that are `heard` are read."""

    gbs: int  # its own index
    heard: np.ndarray
    ahead: np.ndarray  # whether each ranks before it
    occupied: np.ndarray


def local_heuristic(instance: Instance, view: str = "own", n_neighbours: int | None = None) -> np.ndarray:
    """The paper's heuristic, computed by each GBS from the strengths that it sees.

    A GBS takes one that it does not hear to be occupied and as strong as itself, and the lower index wins a
    tie. So with `view="own"` the groups go by index, and with `view="all"` this is `baselines.heuristic`.

    Args:
        instance: The draw, or a flight's slot.
        view: "own", "neighbours" or "all", as in `parallel_env`.
        n_neighbours: As in `parallel_env`.

    Returns:
        (N,) labels.

    Examples:
        >>> from noma_gym import Instance
        >>> from noma_gym.multi_agent import local_heuristic
        >>> instance = Instance([[1, 0, 0], [0, 4, 0], [0, 0, 3], [1, 1, 1]], noise=1.0, power=1.0)
        >>> local_heuristic(instance, "own").tolist(), local_heuristic(instance, "all").tolist()
        ([1, 1, 2, 2], [2, 1, 1, 2])
    """
    draws = as_batch(instance)
    heard = ViewOptions.checked(view, n_neighbours, ranked=False).heard(draws)[0]
    ahead = ranks_ahead(draws)[0]
    labels = np.empty(instance.n_gbs, np.int64)
    for gbs in range(instance.n_gbs):
        known = Knowledge(gbs=gbs, heard=heard[gbs], ahead=ahead[gbs], occupied=instance.occupied)
        labels[gbs] = heuristic_label(known, instance.n_antennas)
    return labels


def heuristic_label(known: Knowledge, n_antennas: int) -> int:
    """The label that the heuristic gives this GBS, in the network as it takes it to be."""
    has_lower_index = np.arange(len(known.heard)) < known.gbs
    ahead = np.where(known.heard, known.ahead, has_lower_index)
    occupied = known.occupied | ~known.heard

    # The strongest available GBSs take part while antennas remain.
    n_occupied = int(occupied.sum())
    n_joining = min(max(n_antennas - n_occupied, 0), len(occupied) - n_occupied)
    n_available_ahead = int((ahead & ~occupied).sum())
    if not occupied[known.gbs] and n_available_ahead >= n_joining:
        return 0

    rank = int((ahead & occupied).sum()) + min(n_available_ahead, n_joining)
    group_ends = np.cumsum(group_sizes(n_occupied + n_joining, n_antennas))
    return 1 + int((group_ends <= rank).sum())
