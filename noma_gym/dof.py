"""Theorem 1 of the paper: how many streams can be sent, and to how many GBSs each."""

from noma_gym._validation import check_sizes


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
