"""The TOML files that describe sweeps and training runs."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noma_gym.files.errors import file_error
from noma_gym.files.options import PATH_OPTIONS

_MAX_BYTES = 2**20


def read_toml(path: str | os.PathLike) -> dict[str, Any]:
    """The tables of a TOML file of at most 1 MiB. An error names the file."""
    with open(path, "rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise file_error(path, f"a TOML file may have at most {_MAX_BYTES >> 20} MiB")
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"  # as Windows saves
    try:
        return tomllib.loads(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise file_error(path, f"line {line} is not UTF-8, which TOML must be: save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise file_error(path, f"not a TOML file: {error}") from None


def located(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The options with their file names taken relative to `folder`."""
    paths = [name for name in PATH_OPTIONS if options.get(name) and isinstance(options[name], str)]
    return {
        **options,
        **{name: str((folder / os.path.expanduser(options[name])).resolve()) for name in paths},
    }
