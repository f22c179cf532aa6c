"""Plays parts in worker processes, on this machine or on a Dask cluster. Both give the same answers."""

import itertools
import logging
import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from noma_gym.experiments.sweep.parts import Answer, Part, play_part

Answers = Generator[tuple[Part, Answer], None, None]  # in the order in which the parts finish

_ATTEMPTS_FOR_A_PART = 2  # a worker may have been killed for no fault of its part
_EXIT_WAIT_S = 5.0  # for an idle worker to end by itself, before it is killed
_MAX_SUBMITTED = 4096  # keeps a large sweep from flooding the scheduler
_WATCH_INTERVAL_S = 2.0  # between two counts of a cluster's workers
_log = logging.getLogger("noma_gym")


def play_locally(parts: Sequence[Part], n_workers: int) -> Answers:
    """Play the parts in up to `n_workers` processes on this machine.

    Each worker holds one part at a time, so a policy that takes its process down costs no other part. The
    standard pools instead fail, or hang on, everything that is pending.
    """
    pending = deque(parts)
    n_deaths = Counter[Part]()
    workers: list[_LocalWorker] = []
    busy: dict[_LocalWorker, Part] = {}
    try:
        while pending or busy:
            # Hand a part to each worker that is free, and start more up to the limit.
            while pending and len(busy) < n_workers:
                if len(busy) == len(workers):
                    workers.append(_LocalWorker())
                worker = next(worker for worker in workers if worker not in busy)
                busy[worker] = pending.popleft()
                with suppress(OSError):  # a dead worker shows when its pipe is read
                    worker.pipe.send(busy[worker])

            # Collect from each that has answered or died.
            ready_pipes = wait([worker.pipe for worker in busy])
            for worker in [worker for worker in busy if worker.pipe in ready_pipes]:
                part = busy.pop(worker)
                try:
                    answer = worker.pipe.recv()
                except (EOFError, OSError):
                    workers.remove(worker)
                    exit_code = worker.stop(_EXIT_WAIT_S)
                    n_deaths[part] += 1
                    if n_deaths[part] < _ATTEMPTS_FOR_A_PART:
                        pending.appendleft(part)
                        continue
                    answer = f"its worker process died, with exit code {exit_code}"
                yield part, answer
    finally:
        for worker in workers:
            worker.stop(wait_s=0 if worker in busy else _EXIT_WAIT_S)


class _LocalWorker:
    """A process that answers each part that is sent down `pipe`."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # torch and thread pools do not survive a fork
        self.pipe, workers_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(workers_end,))
        self._process.start()
        workers_end.close()

    def stop(self, wait_s: float) -> int | None:
        """Close the pipe, which tells the process to end, and kill it after `wait_s`. Gives its exit code."""
        self.pipe.close()
        self._process.join(wait_s)
        self._process.kill()
        self._process.join()
        return self._process.exitcode


def _serve(pipe: Connection) -> None:
    """The whole life of a local worker's process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # there is a worker for each core already
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(play_part(pipe.recv()))


def _exit_with_parent() -> None:
    parent: Any = multiprocessing.parent_process()
    parent.join()
    os._exit(1)


def play_on_cluster(parts: Sequence[Part], address: str) -> Answers:
    """Play the parts on the workers of the Dask scheduler at `address`. It reruns what a lost worker held."""
    try:
        import distributed
    except ImportError:
        raise ImportError('a scheduler needs Dask: in the checkout, pip install ".[cluster]"') from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address!r}: {error}") from None
    n_left = len(parts)
    with _without_client_tracebacks(), client, _watching_workers(client, count_parts_left=lambda: n_left):
        unsubmitted = iter(parts)
        finished = distributed.as_completed(loop=client.loop)
        part_by_future: dict[Any, Part] = {}

        def submit(count: int) -> None:
            for part in itertools.islice(unsubmitted, count):
                future = client.submit(play_part, part, pure=False)
                part_by_future[future] = part
                finished.add(future)

        submit(_MAX_SUBMITTED)
        for future in finished:
            try:
                answer = future.result()
            except distributed.KilledWorker:
                answer = "its worker process died, on every attempt"
            except Exception as error:  # play_part raises nothing, so the fault is the cluster's
                raise ConnectionError(
                    f"the cluster at {address!r} failed ({type(error).__name__}: {error}); "
                    "finished parts are kept, and the same command resumes"
                ) from None
            n_left -= 1
            yield part_by_future.pop(future), answer
            submit(1)


@contextmanager
def _watching_workers(client: Any, count_parts_left: Callable[[], int]) -> Iterator[None]:
    """Says when there are none. The sweep waits on, since a batch system may yet start more.

    This needs a thread, because even a finished part blocks if its worker is lost before it is fetched.
    """
    ended = threading.Event()

    def watch(had_workers: bool, n_left_before: int) -> None:
        with suppress(Exception):  # a lost scheduler is reported by the sweep itself
            while not ended.wait(_WATCH_INTERVAL_S):
                n_left = count_parts_left()
                has_workers = bool(client.nthreads())
                made_progress = n_left < n_left_before  # a worker may come and go between two counts
                if (had_workers or made_progress) and not has_workers:
                    _log.warning(
                        f"The scheduler has no workers left, and {n_left:,} parts are still to play; waiting "
                        "for more. Start some, or stop with Ctrl-C and resume later with the same command."
                    )
                had_workers = has_workers
                n_left_before = n_left

    starts_with_workers = bool(client.nthreads())
    if not starts_with_workers:
        _log.warning("The scheduler has no workers yet; waiting for some.")
    watcher = threading.Thread(target=watch, args=(starts_with_workers, count_parts_left()), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join(_WATCH_INTERVAL_S)


@contextmanager
def _without_client_tracebacks() -> Iterator[None]:
    """Dask logs a traceback for a lost scheduler, which is reported here in one line."""
    logger = logging.getLogger("distributed.client")

    def has_no_traceback(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger.addFilter(has_no_traceback)
    try:
        yield
    finally:
        logger.removeFilter(has_no_traceback)
