"""Plays parts on a Dask cluster. The scheduler reruns whatever a lost worker held."""

import itertools
import logging
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from noma_gym.experiments.sweep.parts import Answer, Part, play_part

_IN_FLIGHT = 4096  # keeps a large sweep from flooding the scheduler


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
        if not client.nthreads():
            logging.getLogger("noma_gym").warning("The scheduler has no workers yet; waiting for some.")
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
            yield submitted.pop(future), answer
            submit(1)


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
