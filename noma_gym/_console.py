"""Text for consoles whose encoding lacks some characters, such as ASCII or Windows' code page 866."""

import codecs
import io
import sys
from typing import TextIO

_PLAIN_FORMS = {"±": "+-", "…": "...", "─": "-"}
_ERROR_HANDLER = __name__  # the name under which `codecs` knows `_plain_form`


def for_console(text: str) -> str:
    """`text` as standard output can show it. Tables call this before they measure their cells."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _ERROR_HANDLER).decode(encoding)


def tolerate_any_text(*streams: TextIO) -> None:
    """Make the streams print a plain form or an escape for a character that they lack."""
    for stream in streams:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ERROR_HANDLER)


def _plain_form(error: UnicodeError) -> tuple[str, int]:
    """What to print for the character that could not be encoded, and where to go on."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    escape = ascii(letter)[1:-1]  # without its quotes
    return _PLAIN_FORMS.get(letter, escape), error.start + 1


codecs.register_error(_ERROR_HANDLER, _plain_form)
