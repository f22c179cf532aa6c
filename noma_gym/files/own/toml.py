"""The TOML files that describe sweeps and training runs."""

import codecs
import logging
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from noma_gym._options import PATH_OPTIONS
from noma_gym.files.errors import file_error, printable

_MAX_TOML_MIB = 1
_MAX_TOML_BYTES = _MAX_TOML_MIB * 2**20


def read_toml(path: str | os.PathLike, check: Callable[[dict[str, Any]], Any] = dict) -> Any:
    """Read a TOML file, such as one that describes a sweep or a training run.

    Args:
        path: A file of at most 1 MiB, in UTF-8, or in UTF-16 with a byte order mark.
        check: Turns the file's keys and tables into the result, or raises. By default they are the result.

    Returns:
        What `check` gives. If the tables pass it but hold no value at all, a warning is logged on the
        `noma_gym` logger.

    Raises:
        ValueError: If it is too large or is not TOML. The message names the file.
    """
    with open(path, "rb") as file:
        data = file.read(_MAX_TOML_BYTES + 1)
    if len(data) > _MAX_TOML_BYTES:
        raise file_error(path, f"a TOML file may have at most {_MAX_TOML_MIB} MiB")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as Windows saves
    encoding = "utf-16" if is_utf16 else "utf-8-sig"
    try:
        tables = tomllib.loads(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise file_error(path, f"line {line} is not UTF-8, which TOML must be: save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise file_error(path, f"not a TOML file: {error}") from None
    checked = check(tables)
    if not _has_value(tables):
        note = f"{os.fspath(path)} sets no option, so the defaults apply; is it unsaved, or all comments?"
        logging.getLogger("noma_gym").warning(printable(note))
    return checked


def _has_value(tables: dict[str, Any]) -> bool:
    """Whether there is anything but the headers of tables."""
    pending: list[Any] = [tables]
    while pending:
        item = pending.pop()
        if isinstance(item, dict):
            pending += item.values()
        elif isinstance(item, list) and item:
            pending += item
        else:
            return True
    return False


def located(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Make the file names among options absolute, as when the options come from a file in some folder.

    Args:
        options: Any options. Those named in `PATH_OPTIONS` hold file names.
        folder: Where a relative name starts from.

    Returns:
        A copy of the options, with those names resolved.
    """
    resolved = dict(options)
    for name in PATH_OPTIONS:
        value = options.get(name)
        if value and isinstance(value, str):
            resolved[name] = str((folder / os.path.expanduser(value)).resolve())
    return resolved
