"""Plays parts on a Dask cluster. The scheduler reruns whatever a lost worker held."""

import itertools
import logging
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from noma_gym.experiments.sweep.parts import Answer, Part, play_part

_IN_FLIGHT = 4096  # keeps a large sweep from flooding the scheduler
_PATIENCE_S = 2.0
_log = logging.getLogger("noma_gym")


def play_on_cluster(parts: Sequence[Part], address: str) -> Generator[tuple[Part, Answer], None, None]:
    """Each part with its answer, in the order in which they finish."""
    try:
        import distributed
    except ImportError:
        raise ImportError('a scheduler needs Dask: in the checkout, pip install ".[cluster]"') from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address!r}: {error}") from None
    n_left = len(parts)
    with _without_client_tracebacks(), client, _watching_workers(client, lambda: n_left):
        waiting, finished = iter(parts), distributed.as_completed(loop=client.loop)
        submitted: dict[Any, Part] = {}

        def submit(count: int) -> None:
            for part in itertools.islice(waiting, count):
                future = client.submit(play_part, part, pure=False)
                submitted[future] = part
                finished.add(future)

        submit(_IN_FLIGHT)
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
            yield submitted.pop(future), answer
            submit(1)


@contextmanager
def _watching_workers(client: Any, n_left: Callable[[], int]) -> Iterator[None]:
    """Says when there are none. The sweep waits on, since a batch system may yet start more.

    This needs a thread, because even a finished part blocks if its worker is lost before it is fetched.
    """

    def watch(had_workers: bool, n_before: int) -> None:
        with suppress(Exception):  # a lost scheduler is reported by the sweep itself
            while not ended.wait(_PATIENCE_S):
                n_now, has_workers = n_left(), bool(client.nthreads())
                if (had_workers or n_now < n_before) and not has_workers:  # one may come and go unseen
                    _log.warning(
                        f"The scheduler has no workers left, and {n_now:,} parts are still to play; waiting "
                        "for more. Start some, or stop with Ctrl-C and resume later with the same command."
                    )
                had_workers, n_before = has_workers, n_now

    if not (has_workers := bool(client.nthreads())):
        _log.warning("The scheduler has no workers yet; waiting for some.")
    ended = threading.Event()
    watcher = threading.Thread(target=watch, args=(has_workers, n_left()), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join(_PATIENCE_S)


@contextmanager
def _without_client_tracebacks() -> Iterator[None]:
    """Dask logs a traceback for a lost scheduler, which is reported here in one line."""
    logger = logging.getLogger("distributed.client")

    def plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger.addFilter(plain)
    try:
        yield
    finally:
        logger.removeFilter(plain)
