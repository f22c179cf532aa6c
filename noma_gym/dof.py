"""Theorem 1 of the paper: how many streams can be sent, and to how many GBSs each."""

from noma_gym._validation import check_sizes
from noma_gym.instance import InstanceBatch


def min_group_size(n_gbs: int, n_antennas: int) -> int:
    """The fewest decoders that let a stream be nulled at all other GBSs, for generic channels."""
    n_gbs, n_antennas = check_sizes(n_gbs, n_antennas)
    return max(1, n_gbs - n_antennas + 1)


def max_dof(n_gbs: int, n_antennas: int) -> int:
    """J*, the most streams that generic channels carry when every GBS is occupied."""
    smallest = min_group_size(n_gbs, n_antennas)
    return int(n_gbs) // smallest


def group_sizes(n_gbs: int, n_antennas: int) -> list[int]:
    """The sizes of the J* groups that share all GBSs as evenly as possible, smaller groups first."""
    n_streams = max_dof(n_gbs, n_antennas)
    size, n_larger = divmod(int(n_gbs), n_streams)
    return [size] * (n_streams - n_larger) + [size + 1] * n_larger


def most_streams(n_gbs: int, n_antennas: int, n_occupied: int, cooperation: bool) -> int:
    """The most streams that generic channels can carry; with cooperation, if all GBSs are neighbours."""
    if n_occupied <= n_antennas:
        return min(n_gbs, n_antennas)
    most = max_dof(n_occupied, n_antennas)  # without backhaul, an available decoder only adds a null
    for n_forwarded in range(1, min(n_gbs - n_occupied, n_antennas) + 1 if cooperation else 0):
        # Each of these streams has one available decoder, and is nulled at all other streams' decoders.
        group_size = n_occupied + n_forwarded - n_antennas + 1
        most = max(most, n_forwarded + (n_antennas - n_forwarded) // group_size)
    return most


def stream_limit(batch: InstanceBatch) -> int:
    """The most streams that any draw of the batch could carry if its channels were generic."""
    counts, linked = set(batch.occupied.sum(axis=1).tolist()), batch.backhaul is not None
    return max(most_streams(batch.n_gbs, batch.n_antennas, count, linked) for count in counts)
