"""What kind of file a path holds, judged by its first bytes and never by its name."""

import gzip
import os
import stat

from noma_gym.files.errors import file_error, parsing

MB = 10**6
MAX_TEXT_BYTES = 500 * MB

TEXT, ZIP, GZIP = "text", "a zip archive", "a gzip file"
NPY, MAT, HDF5 = "a .npy array", "a MATLAB file", "an HDF5 file"
_SIGNATURES = {
    b"PK\x03\x04": ZIP,
    b"PK\x05\x06": ZIP,
    b"\x1f\x8b": GZIP,
    b"\x93NUMPY": NPY,
    b"MATLAB 7.3": HDF5,
    b"\x89HDF": HDF5,
    b"\xd0\xcf\x11\xe0": "an .xls workbook or another old or encrypted Office file",
    b"%PDF": "a PDF",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"\x00\x00\x27\x0a": "a shapefile",
    b"SQLite format": "a SQLite database or GeoPackage",
    b"PAR1": "a Parquet file",
    **{bytes([0x80, protocol]): "a pickle" for protocol in range(2, 6)},
}
_CONTROLS = bytes([*range(1, 8), *range(14, 26)])


def file_kind(path: str | os.PathLike) -> str:
    """One of the constants above, or words for a kind that no reader takes."""
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise file_error(path, "this is a folder or a stream, not a file")
        with open(path, "rb") as file:
            start = file.read(4096)
    except OSError as error:
        raise file_error(path, error.strerror or str(error)) from None
    if not start:
        raise file_error(path, "the file is empty")
    return _kind(start)


def _kind(start: bytes) -> str:
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    if start[512:516] == b"\x89HDF":  # after MATLAB's own header
        return HDF5
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or start.startswith(b"MATLAB 5.0"):
        return MAT
    if start.startswith((b"\xff\xfe", b"\xfe\xff", b"\x00\x00\xfe\xff")):  # wide text holds any byte
        return TEXT
    controls = len(start) - len(start.translate(None, _CONTROLS))
    return "binary data" if controls > len(start) / 50 or not start.strip(b"\0") else TEXT


def check_size(path: str | os.PathLike, n_bytes: int, limit: int, what: str) -> None:
    if n_bytes > limit:
        raise file_error(path, f"{what} takes {n_bytes / MB:,.1f} MB, over the limit of {limit / MB:,g} MB")


def read_text_bytes(path: str | os.PathLike, expected: str) -> bytes:
    """The bytes of a text file, which may be gzipped. `expected` names the formats that the caller takes."""
    check_size(path, os.path.getsize(path), MAX_TEXT_BYTES, "the file")
    kind = file_kind(path)
    if kind == GZIP:
        data = _gunzip(path)
        kind = _kind(data[:4096])
    elif kind == TEXT:
        with open(path, "rb") as file:
            data = file.read()
    if kind != TEXT:
        raise file_error(path, f"this is {kind}, not {expected}")
    return data


def _gunzip(path: str | os.PathLike) -> bytes:
    # The size in the trailer cannot be used: it wraps at 4 GB, and in a truncated file it is noise.
    with parsing(path, "gzip file"), gzip.open(path) as file:
        if file.seek(MAX_TEXT_BYTES + 1) > MAX_TEXT_BYTES:
            raise file_error(path, f"it unpacks to more than the limit of {MAX_TEXT_BYTES / MB:,g} MB")
        file.seek(0)
        return file.read()
