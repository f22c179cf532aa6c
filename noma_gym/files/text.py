"""From bytes in any encoding to UTF-8."""

import codecs
import re
from itertools import islice

import charset_normalizer

from noma_gym.files.source import Source

_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1259)), "cp874", "cp932", "cp949", "cp950", "gb18030"]
_CHUNK = 1 << 22


def as_utf8(source: Source, data: bytes) -> bytes:
    """`data` as valid UTF-8 with no byte-order mark and no NULs. A guess at the encoding leaves a note."""
    encoding = source["encoding"] or _marked_encoding(data)
    if encoding is not None:
        data = _decoded(source, data, encoding).encode()
    elif not _is_utf8(source, data):
        encoding = _guess(data)
        source.note(f"not valid UTF-8, so read as {encoding}; {source.name('encoding')} changes this.")
        data = data.removeprefix(codecs.BOM_UTF8).decode(encoding, "replace").encode()
    if data.endswith(b"\0" * 64):
        raise source.error("the file ends in NUL bytes, as an interrupted download or write leaves it")
    return data.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").removesuffix(b"\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _decoded(source: Source, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise source.error(f"{source.name('encoding')} names no known encoding: {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise source.error(
            f"line {line} is not {encoding} ({error.reason}): the file is truncated, "
            f"or needs another {source.name('encoding')}"
        ) from None


def _is_utf8(source: Source, data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _CHUNK):
            decoder.decode(data[start : start + _CHUNK])
    except UnicodeDecodeError:
        return False
    unfinished = decoder.getstate()[0]
    if unfinished and not data[: -len(unfinished)].isascii():
        raise source.error("the file is truncated: it ends inside a character")
    return not unfinished


def _guess(data: bytes) -> str:
    """The likeliest encoding, judged on the cells that are not ASCII, since numbers only dilute them."""
    found = islice(re.finditer(rb"[\x80-\xff][^\r\n,;\t]{0,200}", data), 500)
    sample = b"\n".join(data[max(0, match.start() - 8) : match.end()] for match in found)
    attempt = sample.decode("utf-8", "replace")
    broken = attempt.count("\ufffd")
    if sum(not letter.isascii() for letter in attempt) >= 4 * broken:
        return "utf-8"  # with stray bytes
    # A few accents among Latin letters fit every Latin page equally, and the detector picks one at random.
    if not re.search(rb"[\x80-\xff]{3}|([\x81-\x9f][\x40-\x7e]){2}", sample):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding
