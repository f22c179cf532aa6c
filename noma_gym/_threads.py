"""Splits a batch over plain threads. numba's own threading layers do not survive `fork`."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from pathlib import Path

from noma_gym._validation import whole_number

MAX_THREADS = 1024
_CHUNKS_PER_THREAD = 4  # solve times are heavy-tailed, so a free thread should find more work


def thread_count(n_threads: int | None) -> int:
    """The given count, checked; None means every core this process may use."""
    if n_threads is not None:
        return whole_number("n_threads", n_threads, 1, MAX_THREADS)
    n_cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(n_cores, cpu_quota()))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that a container or a cgroup above this process allows, or infinity."""
    try:
        memberships = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return math.inf
    quota = math.inf
    for _, controllers, group in memberships:
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)  # version 1 or 2
        for level in (own := Path(group.lstrip("/")), *own.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            with suppress(OSError, ValueError):  # no such file, or "max" for no limit
                allowed_us, period_us = map(int, " ".join((folder / x).read_text() for x in names).split())
                quota = min(quota, allowed_us / period_us) if allowed_us > 0 else quota
    return quota


def run_chunks(work: Callable[[int, int], object], n_items: int, n_threads: int, min_chunk: int = 32) -> None:
    """Call `work(start, stop)` on slices that cover range(n_items), on up to `n_threads` threads."""
    if n_threads == 1 or (n_chunks := min(n_threads * _CHUNKS_PER_THREAD, n_items // min_chunk)) < 2:
        work(0, n_items)
        return
    pending = iter(range(n_chunks))

    def drain() -> None:
        for chunk in pending:
            work(chunk * n_items // n_chunks, (chunk + 1) * n_items // n_chunks)

    helpers = [_pool(os.getpid()).submit(drain) for _ in range(min(n_threads, n_chunks) - 1)]
    try:
        drain()
    finally:
        wait(helpers)
    for helper in helpers:
        helper.result()


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool for each process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="noma_gym")
