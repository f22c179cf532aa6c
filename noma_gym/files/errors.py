"""The errors that the readers raise, and how they quote a user's text."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

# In characters, so that a message stays a line that can be read.
_LONGEST_QUOTE = 40
_LONGEST_DETAIL = 120


class FileError(ValueError):
    """A file that cannot be used. The message is one line and starts with the file's path."""


class NeedsDegreesError(FileError):
    """An option speaks of latitudes and longitudes, and the file is in metres."""


class NeedsGroundError(FileError):
    """A route's altitudes are above sea level, and the ground's is not known."""


def file_error(path: str | os.PathLike, problem: str, kind: type[FileError] = FileError) -> FileError:
    """The error to raise for a problem with a file."""
    return kind(printable(f"{os.fspath(path)}: {problem}"))


def printable(line: str) -> str:
    """The text with a space for each line break or control character."""
    return "".join(letter if letter.isprintable() else " " for letter in line)


@contextmanager
def parsing(path: str | os.PathLike, kind: str) -> Iterator[None]:
    """Report whatever a library raises on a damaged file; each has a dozen exception types for it."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:
        detail = str(error)[:_LONGEST_DETAIL] or type(error).__name__
        raise file_error(path, f"this {kind} is truncated or damaged ({detail})") from None


def quoted(text: object) -> str:
    """A user's text, short and with its control characters escaped."""
    shown = str(text).strip()
    if len(shown) > _LONGEST_QUOTE:
        shown = shown[: _LONGEST_QUOTE - len("...")] + "..."
    return repr(shown)


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items with commas between them, and dots if there are more."""
    first = [str(item) for item in islice(items, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")
