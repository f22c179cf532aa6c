"""Theorem 1 of the paper: how many streams can be sent, and to how many GBSs each."""

from noma_gym._validation import check_sizes
from noma_gym.instance import InstanceBatch


def min_group_size(n_gbs: int, n_antennas: int) -> int:
    """The fewest decoders that let a stream be nulled at all other GBSs, for generic channels."""
    n_gbs, n_antennas = check_sizes(n_gbs, n_antennas)
    return max(1, n_gbs - n_antennas + 1)


def max_dof(n_gbs: int, n_antennas: int) -> int:
    """J*, the most streams that the UAV can send when every GBS is occupied (the paper's Theorem 1).

    A beam from M antennas can be nulled at M - 1 GBSs at most, so all the other GBSs must decode its stream.
    Since a GBS decodes only one stream, the degrees of freedom (DoF) are

        J* = floor(N / max(N - M + 1, 1))

    This holds for generic channels, of which any M are linearly independent, as random ones are.

    Args:
        n_gbs: N, the number of ground base stations.
        n_antennas: M, the number of antennas on the UAV.

    Returns:
        The number of streams, which is at least 1.

    Examples:
        >>> from noma_gym import max_dof
        >>> max_dof(4, 3), max_dof(8, 6), max_dof(8, 7)
        (2, 2, 4)
    """
    smallest = min_group_size(n_gbs, n_antennas)
    return int(n_gbs) // smallest


def group_sizes(n_gbs: int, n_antennas: int) -> list[int]:
    """Share all GBSs among `max_dof` streams as evenly as possible, as the paper's heuristic does.

    Args:
        n_gbs: N, the number of ground base stations.
        n_antennas: M, the number of antennas on the UAV.

    Returns:
        How many GBSs decode each stream, with the smaller groups first. The sizes add up to N.

    Examples:
        >>> from noma_gym import group_sizes
        >>> group_sizes(11, 9)
        [3, 4, 4]
    """
    n_streams = max_dof(n_gbs, n_antennas)
    size, n_larger = divmod(int(n_gbs), n_streams)
    return [size] * (n_streams - n_larger) + [size + 1] * n_larger


def most_streams(n_gbs: int, n_antennas: int, n_occupied: int, cooperation: bool) -> int:
    """The most streams that generic channels can carry; with cooperation, if all GBSs are neighbours."""
    if n_occupied <= n_antennas:
        return min(n_gbs, n_antennas)
    most = max_dof(n_occupied, n_antennas)  # without backhaul, an available decoder only adds a null
    if not cooperation:
        return most
    n_available = n_gbs - n_occupied
    for n_forwarded in range(1, min(n_available, n_antennas) + 1):
        # Each of these streams has one available decoder, and is nulled at all other streams' decoders.
        # So the other streams may have M - n_forwarded decoders in all, and each of them needs enough to
        # leave it at most M - 1 nulls.
        group_size = n_occupied + n_forwarded - n_antennas + 1
        n_other_streams = (n_antennas - n_forwarded) // group_size
        most = max(most, n_forwarded + n_other_streams)
    return most


def label_limit(batch: InstanceBatch) -> int:
    """The highest useful label: `stream_limit`, unless a loss budget lifts the nulls behind that."""
    if batch.loss_budget_bps_hz is not None:
        return min(batch.n_gbs, batch.n_antennas)
    return stream_limit(batch)


def stream_limit(batch: InstanceBatch) -> int:
    """The most streams that any draw of the batch could carry if its channels were generic."""
    occupied_counts = set(batch.occupied.sum(axis=1).tolist())
    cooperation = batch.backhaul is not None
    return max(most_streams(batch.n_gbs, batch.n_antennas, count, cooperation) for count in occupied_counts)
