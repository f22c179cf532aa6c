"""The paper's association: Theorem 1's group sizes, filled in order of effective SINR."""

from functools import cache

import numpy as np

from noma_gym.dof import group_sizes
from noma_gym.instance import Instance, InstanceBatch, as_batch


def heuristic(instance: Instance) -> np.ndarray:
    """The paper's heuristic: J* groups, smaller groups first, strongest GBSs first.

    It sorts the GBSs by `instance.strengths` and cuts that list into groups of the sizes in `group_sizes`, so
    that the GBSs of a stream are about equally strong. It looks at no channel's direction, and calls no
    solver. The strongest available GBSs take part only while there are more antennas than GBSs in use.

    Args:
        instance: The draw.

    Returns:
        (N,) labels. Stream 1 has the strongest GBSs.

    Examples:
        >>> from noma_gym import Instance, baselines
        >>> instance = Instance([[1, 0, 0], [0, 4, 0], [0, 0, 3], [1, 1, 1]], noise=1.0, power=1.0)
        >>> baselines.heuristic(instance).tolist()
        [2, 1, 1, 2]
    """
    batch = as_batch(instance)
    return dof_groups(batch, batch.strengths)[0]


def dof_groups(batch: InstanceBatch, priorities: np.ndarray) -> np.ndarray:
    """(B, N) labels that fill Theorem 1's groups in falling order of `priorities` (B, N)."""
    order = np.argsort(-priorities, axis=1, kind="stable")
    labels = np.zeros(order.shape, np.int64)
    if batch.occupied.all():
        rows = np.arange(len(batch))[:, None]
        labels[rows, order] = _labels_by_rank(batch.n_gbs, batch.n_antennas)
        return labels
    for row, ranked in enumerate(order):
        chosen = served_gbs(batch.occupied[row], ranked, batch.n_antennas)
        labels[row, chosen] = _labels_by_rank(len(chosen), batch.n_antennas)
    return labels


def served_gbs(occupied: np.ndarray, ranked: np.ndarray, n_antennas: int) -> np.ndarray:
    """Those of the GBSs `ranked` that the paper would use: the occupied, and others while antennas remain."""
    available = ~occupied[ranked]
    spare_antennas = n_antennas - occupied.sum()
    return ranked[~available | (available.cumsum() <= spare_antennas)]


@cache
def _labels_by_rank(n_gbs: int, n_antennas: int) -> np.ndarray:
    sizes = group_sizes(n_gbs, n_antennas)
    return np.repeat(np.arange(1, len(sizes) + 1), sizes)
