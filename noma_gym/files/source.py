"""One file being read: its path, the options for it, and what there is to say about it."""

import os
from typing import Any

from noma_gym.files.errors import FileError, file_error
from noma_gym.files.summary import Summary


class Source:
    """Options are known by their names less the `prefix`, so that sites and routes share their readers."""

    def __init__(self, path: str | os.PathLike, prefix: str, options: object) -> None:
        self.path, self.prefix, self._options = os.fspath(path), prefix, options
        self.notes: list[str] = []
        self.format = "a table"  # or the dialect, once that is known
        self.used: list[str] = []  # each column that was read, and what as
        self.facts: dict[str, str] = {}  # other choices, such as the sheet

    def __getitem__(self, option: str) -> Any:
        return getattr(self._options, self.name(option))

    def name(self, option: str) -> str:
        return f"{self.prefix}_{option}"

    def ignores(self, role: str) -> bool:
        """Whether the user set the role's column to "none"."""
        return str(self[f"{role}_column"] or "").lower() == "none"

    def error(self, problem: str, kind: type[FileError] = FileError) -> FileError:
        return file_error(self.path, problem, kind)

    def note(self, remark: str) -> None:
        self.notes.append(str(file_error(os.path.basename(self.path), remark)))

    def summary(self, content: str, facts: dict[str, str]) -> Summary:
        """What was understood. `content` is such as "a route", and `facts` are the reader's own."""
        columns = {"columns": ", ".join(self.used)} if self.used else {}
        return Summary(
            os.path.basename(self.path), f"{content} from {self.format}", self.facts | columns | facts
        )
