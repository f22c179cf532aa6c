"""Plays parts on a Dask cluster. The scheduler reruns whatever a lost worker held."""

import itertools
import logging
import queue
from collections.abc import Generator, Iterator, Sequence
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
        raise ImportError('a scheduler needs Dask: pip install "noma-gym[cluster]"') from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address!r}: {error}") from None
    with _without_client_tracebacks(), client:
        waiting, finished = iter(parts), queue.SimpleQueue[Any]()
        submitted: dict[Any, Part] = {}

        def submit(count: int) -> None:
            for part in itertools.islice(waiting, count):
                future = client.submit(play_part, part, pure=False)
                submitted[future] = part
                future.add_done_callback(finished.put)

        if not (has_workers := bool(client.nthreads())):
            _log.warning("The scheduler has no workers yet; waiting for some.")
        submit(_IN_FLIGHT)
        for n_left in range(len(parts), 0, -1):
            try:
                future = _next_finished(client, finished, has_workers, n_left)
                has_workers, answer = True, future.result()
            except distributed.KilledWorker:
                answer = "its worker process died, on every attempt"
            except Exception as error:  # play_part raises nothing, so the fault is the cluster's
                raise ConnectionError(
                    f"the cluster at {address!r} failed ({type(error).__name__}: {error}); "
                    "finished parts are kept, and the same command resumes"
                ) from None
            yield submitted.pop(future), answer
            submit(1)


def _next_finished(client: Any, finished: queue.SimpleQueue, had_workers: bool, n_left: int) -> Any:
    """Waits for as long as it takes, since a batch system may yet start more workers, but says so."""
    while True:
        with suppress(queue.Empty):
            return finished.get(timeout=_PATIENCE_S)
        has_workers = bool(client.nthreads())
        if had_workers and not has_workers:
            _log.warning(
                f"The scheduler has no workers left, and {n_left:,} parts are still to play; waiting for "
                "more. Start some, or stop with Ctrl-C and resume later with the same command."
            )
        had_workers = has_workers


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
