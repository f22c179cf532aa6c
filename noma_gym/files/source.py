"""One file being read: its path, the options for it, and what there is to say about it."""

import os
from dataclasses import fields
from typing import Any

from noma_gym.files.errors import FileError, file_error, listed, printable, quoted
from noma_gym.files.summary import Summary
from noma_gym.files.unused import UnusedFields


class Source:
    """What the steps of reading a file share.

    Options are known by their names less the `prefix`, so that sites and routes share their readers:
    `source["sheet"]` is the value of `sites_sheet` or of `route_sheet`.

    Args:
        path: The file.
        prefix: "sites", "route" or "channels".
        options: The `SiteOptions`, `RouteOptions` or `ChannelOptions` that go with it.
    """

    def __init__(self, path: str | os.PathLike, prefix: str, options: Any) -> None:
        self.path = os.fspath(path)
        self.prefix = prefix
        self._options = options
        self._asked: set[str] = set()  # the options that some step has looked at
        self.notes: list[str] = []
        self.format = "a table"  # or the dialect, once that is known
        self.used: list[str] = []  # each column that was read, and what as
        self.unused_columns: list[str] = []  # the headers of the others
        self.facts: dict[str, str] = {}  # other choices, such as the sheet
        self.unused = UnusedFields()  # each step adds what it meets and does not use

    def __getitem__(self, option: str) -> Any:
        self._asked.add(self.name(option))
        return getattr(self._options, self.name(option))

    def name(self, option: str) -> str:
        """The option's whole name, as the user writes it."""
        return f"{self.prefix}_{option}"

    def ignores(self, role: str) -> bool:
        """Whether the user set the role's column to "none"."""
        return str(self[f"{role}_column"] or "").lower() == "none"

    def error(self, problem: str, kind: type[FileError] = FileError) -> FileError:
        """The error to raise for a problem with this file."""
        return file_error(self.path, problem, kind)

    def note(self, remark: str) -> None:
        """Tell the user something about how the file was read, unless it has been said."""
        note = printable(f"{os.path.basename(self.path)}: {remark}")
        if note not in self.notes:
            self.notes.append(note)

    def note_unused(self) -> None:
        """The last step of reading: name what the file or the options state, and no step has used."""
        is_set = {x.name: getattr(self._options, x.name) != x.default for x in fields(self._options)}
        if idle := [name for name in is_set if is_set[name] and name not in self._asked]:
            self.note(f"these options have no effect on this file: {', '.join(idle)}.")
        if remark := self.unused.remark():
            self.note(remark)

    def summary(self, content: str, facts: dict[str, str]) -> Summary:
        """What was understood. `content` is such as "a route", and `facts` are the reader's own."""
        columns = {"columns": ", ".join(self.used)} if self.used else {}
        unused = {"unused": listed(map(quoted, self.unused_columns))} if self.unused_columns else {}
        return Summary(
            file=os.path.basename(self.path),
            content=f"{content} from {self.format}",
            facts=self.facts | columns | unused | facts,
        )
