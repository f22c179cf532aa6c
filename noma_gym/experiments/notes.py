"""Keeps a scenario's notes from being given where they would mislead or repeat."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_notes() -> Iterator[None]:
    """Inside, this thread logs nothing. It is for a scenario that is not scored, or is made once more."""
    logger = logging.getLogger("noma_gym")
    thread = threading.get_ident()

    def is_from_another_thread(record: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    logger.addFilter(is_from_another_thread)
    try:
        yield
    finally:
        logger.removeFilter(is_from_another_thread)
