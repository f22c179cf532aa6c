"""Writing a file so that a crash leaves either the old one or the new one."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: str | os.PathLike) -> Iterator[BinaryIO]:
    """Write a file in a `with` block, so that a crash leaves either the old file or the whole new one.

    Args:
        path: The file to make or replace. Its folder must exist.

    Yields:
        A binary file, which takes the place of `path` once the block has ended without an error.
    """
    target = Path(path).resolve()  # write through a link, not over it
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    except OSError as error:
        if error.filename != str(partial):
            raise
        # Name the caller's file, and not the hidden one.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if partial.exists():
            partial.unlink()
