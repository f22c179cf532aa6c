"""Text for consoles whose encoding lacks some characters, such as ASCII or Windows' code page 866."""

import codecs
import io
import sys
from typing import TextIO

_PLAIN_FORMS = {"±": "+-", "…": "...", "─": "-"}


def for_console(text: str) -> str:
    """`text` as standard output can show it. Tables call this before they measure their cells."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, __name__).decode(encoding)


def tolerate_any_text(*streams: TextIO) -> None:
    """From now on, the streams print a plain form or an escape for a character that they lack."""
    for stream in streams:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=__name__)


def _plain_form(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    return _PLAIN_FORMS.get(letter, ascii(letter)[1:-1]), error.start + 1


codecs.register_error(__name__, _plain_form)
