"""From bytes in any encoding to UTF-8."""

import codecs
import re
from itertools import islice

import charset_normalizer

from noma_gym.files.source import Source

_BYTE_ORDER_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1259)), "cp874", "cp932", "cp949", "cp950", "gb18030"]
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=.(?P<name>(?i:iso|windows|cp|gb|shift|euc|koi)[\w-]+)")
_CHUNK_BYTES = 1 << 22  # checked at a time, so that a large file is not held twice
_UNWRITTEN_END = b"\0" * 64
_DOS_END_OF_FILE = b"\x1a"
_ESCAPE_OFFSET = 0xDC00  # "surrogateescape" turns a byte that it cannot decode into this plus its value
_UTF16_SAMPLE_BYTES = 400

# An encoding is guessed from the first pieces of text that are not ASCII.
_MOST_PIECES = 500
_PIECE_LEAD_BYTES = 8  # so that a piece has the start of its word
_LONGEST_PIECE_BYTES = 1000
_LETTERS_PER_STRAY_BYTE = 4  # with as many that are not ASCII, strays included, the text is mostly UTF-8
_ENOUGH_FOR_THE_DETECTOR = 200  # bytes that are not ASCII
_CP1251_FIRST_CAPITAL = 0xC0
_CP1251_FIRST_SMALL_LETTER = 0xE0


def as_utf8(source: Source, data: bytes) -> bytes:
    """`data` as valid UTF-8 with no byte-order mark and no NULs. A guess at the encoding leaves a note."""
    encoding = source["encoding"] or _marked_encoding(data)
    if encoding is not None:
        data = _decoded(source, data, encoding).encode()
    elif not _is_utf8(source, data):
        if declared := _XML_ENCODING.match(data):
            return as_utf8(source, _decoded(source, data, declared["name"].decode()).encode())
        data = _decoded_by_guess(source, data).encode()
    if data.endswith(_UNWRITTEN_END):
        raise source.error("the file ends in NUL bytes, as an interrupted download or write leaves it")
    return data.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").removesuffix(_DOS_END_OF_FILE)


def _marked_encoding(data: bytes) -> str | None:
    """By the byte-order mark or, in UTF-16 without one, by the zero that is each ASCII letter's high byte."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even = data[0:_UTF16_SAMPLE_BYTES:2]
    odd = data[1:_UTF16_SAMPLE_BYTES:2]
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
        for start in range(0, len(data), _CHUNK_BYTES):
            decoder.decode(data[start : start + _CHUNK_BYTES])
    except UnicodeDecodeError:
        return False
    unfinished, _ = decoder.getstate()
    if unfinished and not data[: -len(unfinished)].isascii():
        raise source.error("the file is truncated: it ends inside a character")
    return not unfinished


def _decoded_by_guess(source: Source, data: bytes) -> str:
    encoding = _likeliest_encoding(_non_ascii_sample(data))
    reading = "its stray bytes are read as cp1252" if encoding == "utf-8" else f"it is read as {encoding}"
    source.note(f"not valid UTF-8, so {reading}; {source.name('encoding')} changes this.")
    text = data.removeprefix(codecs.BOM_UTF8).decode(encoding, "surrogateescape")
    return re.sub("[\udc80-\udcff]", _stray_letter, text)


def _stray_letter(escaped: re.Match) -> str:
    return bytes([ord(escaped.group()) - _ESCAPE_OFFSET]).decode("cp1252", "replace")


def _non_ascii_sample(data: bytes) -> bytes:
    """The cells that are not ASCII, since numbers would only dilute them."""
    pieces = []
    last_end = 0
    for match in islice(re.finditer(rb"[\x80-\xff][^\r\n,;\t]*", data), _MOST_PIECES):
        start = max(last_end, match.start() - _PIECE_LEAD_BYTES)
        pieces.append(data[start : match.end()][:_LONGEST_PIECE_BYTES])
        last_end = match.end()
    return b"\n".join(pieces)


def _likeliest_encoding(sample: bytes) -> str:
    attempt = sample.decode("utf-8", "replace")
    n_non_ascii = sum(not letter.isascii() for letter in attempt)
    if n_non_ascii >= _LETTERS_PER_STRAY_BYTE * attempt.count("\ufffd"):
        return "utf-8"
    # The detector needs more text than a few names. These two shapes of text settle the commonest cases.
    if not re.search(rb"[\x80-\xff]{3}|([\x81-\x9f][\x40-\x7e]){2}", sample):
        return "cp1252"  # accents among Latin letters
    high = bytes(byte for byte in sample if byte > 127)
    are_cyrillic_letters = min(high) >= _CP1251_FIRST_CAPITAL
    are_mostly_small = sum(byte >= _CP1251_FIRST_SMALL_LETTER for byte in high) > len(high) / 2
    if len(high) < _ENOUGH_FOR_THE_DETECTOR and are_cyrillic_letters and are_mostly_small:
        return "cp1251"
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding
