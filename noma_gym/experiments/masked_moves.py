"""Counts the masked moves that models play on the way to their answers, which scoring does not see."""

import threading


class _Count(threading.local):
    total = 0


_count = _Count()


def record_masked_move() -> None:
    """Count one in this thread."""
    _count.total += 1


def masked_moves_so_far() -> int:
    """All that this thread has counted."""
    return _count.total
