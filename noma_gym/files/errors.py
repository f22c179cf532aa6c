"""The one error that the readers raise."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice


class FileError(ValueError):
    """A file that cannot be used. The message is one line and starts with the file's path."""


def file_error(path: str | os.PathLike, problem: str) -> FileError:
    line = f"{os.fspath(path)}: {problem}"
    return FileError("".join(letter if letter.isprintable() else " " for letter in line))


@contextmanager
def parsing(path: str | os.PathLike, kind: str) -> Iterator[None]:
    """Report whatever a library raises on a damaged file; each has a dozen exception types for it."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:
        detail = str(error)[:120] or type(error).__name__
        raise file_error(path, f"this {kind} is truncated or damaged ({detail})") from None


def quoted(text: object) -> str:
    """A user's text, short and with its control characters escaped."""
    whole = str(text).strip()
    return repr(whole if len(whole) <= 40 else whole[:37] + "...")


def listed(items: Iterable[object], most: int = 8) -> str:
    first = [str(item) for item in islice(items, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")
