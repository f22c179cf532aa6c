"""One file being read: its path, the options for it, and what there is to say about it."""

import os
from typing import Any

from noma_gym.files.errors import FileError, file_error


class Source:
    """Options are known by their names less the `prefix`, so that sites and routes share their readers."""

    def __init__(self, path: str | os.PathLike, prefix: str, options: object) -> None:
        self.path, self.prefix, self._options = os.fspath(path), prefix, options
        self.notes: list[str] = []

    def __getitem__(self, option: str) -> Any:
        return getattr(self._options, self.name(option))

    def name(self, option: str) -> str:
        return f"{self.prefix}_{option}"

    def error(self, problem: str) -> FileError:
        return file_error(self.path, problem)

    def note(self, remark: str) -> None:
        self.notes.append(str(file_error(os.path.basename(self.path), remark)))
