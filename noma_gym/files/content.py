"""What kind of file a path holds, judged by its first bytes and never by its name."""

import codecs
import gzip
import os
import re
import stat

from noma_gym.files.errors import FileError, file_error, parsing

MB = 10**6
MAX_TEXT_BYTES = 500 * MB
SNIFF_BYTES = 4096  # as much of a file's start as `kind_of` needs

# The kinds of file, in the words that messages use.
TEXT = "text"
ZIP = "a zip archive"
GZIP = "a gzip file"
NPY = "a .npy array"
MAT = "a MATLAB file"
HDF5 = "an HDF5 file"
SHAPEFILE = "a shapefile"
_ULOG = "a PX4 ULog"
_DATAFLASH = "an ArduPilot binary log"
_TELEMETRY = "a MAVLink telemetry log"
_GEOPACKAGE = "a SQLite database or GeoPackage"
_OLD_OFFICE = "an .xls workbook or another old or encrypted Office file"
_PARQUET = "a Parquet file"
_BAG = "a ROS bag"
_BINARY = "binary data"

_SIGNATURES = {
    b"PK\x03\x04": ZIP,
    b"PK\x05\x06": ZIP,
    b"\x1f\x8b": GZIP,
    b"\x93NUMPY": NPY,
    b"MATLAB 7.3": HDF5,
    b"\x89HDF": HDF5,
    b"\xd0\xcf\x11\xe0": _OLD_OFFICE,
    b"%PDF": "a PDF",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"\x00\x00\x27\x0a": SHAPEFILE,
    b"SQLite format": _GEOPACKAGE,
    b"PAR1": _PARQUET,
    b"ULog\x01\x12\x35": _ULOG,
    b"\xa3\x95\x80": _DATAFLASH,
    b"#ROSBAG": _BAG,
    b"\x89MCAP": _BAG,
    **{bytes([0x80, protocol]): "a pickle" for protocol in range(2, 6)},
}
_TO_GEOJSON = "`ogr2ogr -f GeoJSON -t_srs EPSG:4326 out.geojson {}`, from GDAL, converts it"
_CONVERSIONS = {
    _ULOG: "`ulog2csv -m vehicle_global_position FILE`, from pyulog, writes its track as CSV",
    _DATAFLASH: "`mavlogdump.py --format csv --types POS FILE > out.csv`, from pymavlink, writes its track",
    _TELEMETRY: (
        "`mavlogdump.py --format csv --types GLOBAL_POSITION_INT FILE > out.csv`, from pymavlink, "
        "writes its track"
    ),
    SHAPEFILE: _TO_GEOJSON.format("FILE.shp"),
    _GEOPACKAGE: _TO_GEOJSON.format("FILE"),
    _OLD_OFFICE: "save it as .xlsx or CSV",
    _PARQUET: "pandas.read_parquet(FILE).to_csv('out.csv') converts it",
    _BAG: "export its topic of positions as CSV",
    _BINARY: "if it is a flight record, such as DJI's .txt or .DAT, export it as CSV",
}

# A dBase table stands beside each .shp. It starts with its version, a date, three sizes and two zeros.
_DBASE_HEADER = re.compile(rb"(?s)\x03.[\x01-\x0c][\x01-\x1f].{8}\0\0")
_WIDE_TEXT_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)  # UTF-32 LE's starts alike
# Control characters that text has no use for. Zero is not one, since UTF-16 without its mark is full of them.
_CONTROLS = bytes([*range(1, 8), *range(14, 26)])
_MIN_BYTES_PER_CONTROL = 50  # in text; random bytes have one in 13


def file_kind(path: str | os.PathLike) -> str:
    """One of the constants above, or words for a kind that no reader takes."""
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise file_error(path, "this is a folder or a stream, not a file")
        with open(path, "rb") as file:
            start = file.read(SNIFF_BYTES)
    except OSError as error:
        raise file_error(path, error.strerror or str(error)) from None
    if not start:
        raise file_error(path, "the file is empty")
    return kind_of(start)


def kind_of(start: bytes) -> str:
    """As `file_kind`, from the first few thousand bytes."""
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    if start.startswith(b"\x89HDF", 512):  # after MATLAB's own header
        return HDF5
    # MATLAB's header ends with the version and the byte order.
    if start.startswith((b"\x00\x01IM", b"\x01\x00MI"), 124) or start.startswith(b"MATLAB 5.0"):
        return MAT
    if _DBASE_HEADER.match(start):
        return SHAPEFILE
    if _is_telemetry(start):
        return _TELEMETRY
    return TEXT if _is_text(start) else _BINARY


def _is_telemetry(start: bytes) -> bool:
    """Each record is a Unix time in microseconds, in 8 bytes, and then the mark that starts a packet."""
    has_time = start.startswith((b"\0\4", b"\0\5", b"\0\6", b"\0\7"))  # from 2005 to 2041
    return has_time and start.startswith((b"\xfd", b"\xfe"), 8)


def _is_text(start: bytes) -> bool:
    if start.startswith(_WIDE_TEXT_MARKS):  # wide text holds any byte
        return True
    if start and not start.strip(b"\0"):  # nothing but zeros
        return False
    n_controls = len(start) - len(start.translate(None, delete=_CONTROLS))
    return n_controls <= len(start) / _MIN_BYTES_PER_CONTROL


def check_size(path: str | os.PathLike, n_bytes: int, limit: int, what: str) -> None:
    """Refuse more than `limit` bytes. `what` names them in the message, as in "this XML file"."""
    if n_bytes > limit:
        raise file_error(path, f"{what} takes {n_bytes / MB:,.1f} MB, over the limit of {limit / MB:,g} MB")


def wrong_kind(path: str | os.PathLike, kind: str, expected: str, inside: str = "") -> FileError:
    """Names a file that holds no table or text, and says how to convert it.

    `inside` is the archive around it, if there is one, as in "a gzip file of ".
    """
    problem = f"this is {inside}{kind}, not {expected}"
    if kind not in _CONVERSIONS:
        return file_error(path, problem)
    first_step = "unpack it, and " if inside else ""
    return file_error(path, f"{problem}; {first_step}{_CONVERSIONS[kind]}")


def read_bytes(path: str | os.PathLike, expected: str) -> bytes:
    """The bytes of a zip archive, or of text that may be gzipped. `expected` names what the caller takes."""
    kind = file_kind(path)
    if kind not in (TEXT, GZIP, ZIP):
        raise wrong_kind(path, kind, expected)
    check_size(path, os.path.getsize(path), MAX_TEXT_BYTES, "the file")
    if kind != GZIP:
        with open(path, "rb") as file:
            return file.read()
    data = _gunzip(path)
    inner_kind = kind_of(data[:SNIFF_BYTES])
    if inner_kind != TEXT:
        raise wrong_kind(path, inner_kind, expected, inside=f"{GZIP} of ")
    return data


def _gunzip(path: str | os.PathLike) -> bytes:
    # The size in the trailer cannot be used: it wraps at 4 GB, and in a truncated file it is noise.
    with parsing(path, "gzip file"), gzip.open(path) as file:
        if file.seek(MAX_TEXT_BYTES + 1) > MAX_TEXT_BYTES:
            raise file_error(path, f"it unpacks to more than the limit of {MAX_TEXT_BYTES / MB:,g} MB")
        file.seek(0)
        return file.read()
