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
        if declared := re.match(
            rb"\s*<\?xml[^>]*encoding=.((?i:iso|windows|cp|gb|shift|euc|koi)[\w-]+)", data
        ):
            return as_utf8(source, _decoded(source, data, declared[1].decode()).encode())
        encoding = _guess(data)
        reading = "its stray bytes are read as cp1252" if encoding == "utf-8" else f"it is read as {encoding}"
        source.note(f"not valid UTF-8, so {reading}; {source.name('encoding')} changes this.")
        text = data.removeprefix(codecs.BOM_UTF8).decode(encoding, "surrogateescape")
        data = re.sub("[\udc80-\udcff]", _stray_letter, text).encode()
    if data.endswith(b"\0" * 64):
        raise source.error("the file ends in NUL bytes, as an interrupted download or write leaves it")
    return data.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").removesuffix(b"\x1a")


def _stray_letter(escaped: re.Match) -> str:
    return bytes([ord(escaped[0]) - 0xDC00]).decode("cp1252", "replace")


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
    pieces, end = [], 0
    for match in islice(re.finditer(rb"[\x80-\xff][^\r\n,;\t]*", data), 500):
        pieces.append(data[max(end, match.start() - 8) : match.end()][:1000])
        end = match.end()
    sample = b"\n".join(pieces)
    attempt = sample.decode("utf-8", "replace")
    if sum(not letter.isascii() for letter in attempt) >= 4 * attempt.count("\ufffd"):
        return "utf-8"  # with stray bytes
    # The detector needs more text than a few names. These two shapes of text settle the commonest cases.
    if not re.search(rb"[\x80-\xff]{3}|([\x81-\x9f][\x40-\x7e]){2}", sample):
        return "cp1252"  # accents among Latin letters
    high = bytes(byte for byte in sample if byte > 127)
    if len(high) < 200 and min(high) >= 0xC0 and sum(byte >= 0xE0 for byte in high) > len(high) / 2:
        return "cp1251"  # whole words of letters, mostly in lower case
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding
