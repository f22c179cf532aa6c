"""The version of result files, and their rows as CSV."""

import csv
import io
import os
from collections.abc import Mapping, Sequence
from typing import Any

from noma_gym.files.own.atomic import replacing

FORMAT_VERSION = 1  # of every result file: comparisons, sweeps and their parts
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(path: str | os.PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write records as a CSV file in UTF-8.

    Floats keep every digit, and None or a missing key gives an empty cell. Text that a spreadsheet would run
    as a formula gets a leading apostrophe.

    Args:
        path: The file. An earlier one is replaced only once the new one is complete.
        rows: The records. Their keys become the columns, in the order in which they first appear.
    """
    columns = list(dict.fromkeys(name for row in rows for name in row))
    with replacing(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", errors="backslashreplace", newline="")
        writer = csv.writer(text)
        writer.writerow(map(_inert, columns))
        writer.writerows([_inert(row.get(name)) for name in columns] for row in rows)
        text.detach()  # flushes, and leaves the file for `replacing` to close


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def as_written(cell: Any) -> Any:
    """A cell that was read back, without the apostrophe that `write_csv` may have put before it."""
    was_guarded = isinstance(cell, str) and cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS)
    return cell[1:] if was_guarded else cell
