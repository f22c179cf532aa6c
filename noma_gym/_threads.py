"""Splits a batch over plain threads. numba's own threading layers do not survive `fork`."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from pathlib import Path

from noma_gym._validation import whole_number

MAX_THREADS = 1024
_CHUNKS_PER_THREAD = 4  # solve times are heavy-tailed, so a free thread should find more work


def thread_count(n_threads: int | None) -> int:
    """The given count, checked; None means every core this process may use."""
    if n_threads is not None:
        return whole_number("n_threads", n_threads, 1, MAX_THREADS)
    return math.ceil(min(_core_count(), cpu_quota()))


def _core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that a container or a cgroup above this process allows, or infinity."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return math.inf
    quota = math.inf
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if not controllers:  # version 2 of cgroups
            file_names = ["cpu.max"]
        elif "cpu" in controllers.split(","):  # version 1
            file_names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        own_group = Path(group.lstrip("/"))
        for level in (own_group, *own_group.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            quota = min(quota, _group_quota(folder, file_names))
    return quota


def _group_quota(folder: Path, file_names: list[str]) -> float:
    """One cgroup's quota in cores. Between them, its files hold the time allowed and the period."""
    try:
        text = " ".join((folder / name).read_text() for name in file_names)
        allowed_us, period_us = map(int, text.split())
    except (OSError, ValueError):  # no such file, or version 2's "max" for no limit
        return math.inf
    return allowed_us / period_us if allowed_us > 0 else math.inf  # version 1 has -1 for no limit


def run_chunks(work: Callable[[int, int], object], n_items: int, n_threads: int, min_chunk: int = 32) -> None:
    """Call `work(start, stop)` on slices that cover range(n_items), on up to `n_threads` threads.

    No slice is cut shorter than `min_chunk`, since handing one to a thread takes time too.
    """
    n_chunks = 1 if n_threads == 1 else min(n_threads * _CHUNKS_PER_THREAD, n_items // min_chunk)
    if n_chunks < 2:
        work(0, n_items)
        return
    pending = iter(range(n_chunks))  # shared, so that each chunk goes to one thread

    def drain() -> None:
        for chunk in pending:
            work(chunk * n_items // n_chunks, (chunk + 1) * n_items // n_chunks)

    helpers = [_pool(os.getpid()).submit(drain) for _ in range(min(n_threads, n_chunks) - 1)]
    try:
        drain()
    finally:
        wait(helpers)
    for helper in helpers:
        helper.result()  # raises what the helper raised


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool for each process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="noma_gym")
