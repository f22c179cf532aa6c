"""What kind of file a path holds, judged by its first bytes and never by its name."""

import gzip
import os
import re
import stat

from noma_gym.files.errors import FileError, file_error, parsing

MB = 10**6
MAX_TEXT_BYTES = 500 * MB

TEXT, ZIP, GZIP = "text", "a zip archive", "a gzip file"
NPY, MAT, HDF5 = "a .npy array", "a MATLAB file", "an HDF5 file"
SHAPEFILE = "a shapefile"
_ULOG, _DATAFLASH, _TELEMETRY = "a PX4 ULog", "an ArduPilot binary log", "a MAVLink telemetry log"
_GEOPACKAGE, _OLD_OFFICE = (
    "a SQLite database or GeoPackage",
    "an .xls workbook or another old or encrypted Office file",
)
_BINARY, _PARQUET, _BAG = "binary data", "a Parquet file", "a ROS bag"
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
    return kind_of(start)


def kind_of(start: bytes) -> str:
    """As `file_kind`, from the first few thousand bytes."""
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    if start[512:516] == b"\x89HDF":  # after MATLAB's own header
        return HDF5
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or start.startswith(b"MATLAB 5.0"):
        return MAT
    if re.match(rb"(?s)\x03.[\x01-\x0c][\x01-\x1f].{8}\0\0", start):  # the dBase table beside the .shp
        return SHAPEFILE
    if start[:2] in (b"\0\4", b"\0\5", b"\0\6", b"\0\7") and start[8:9] in (b"\xfd", b"\xfe"):
        return _TELEMETRY  # a Unix time in microseconds, and then the mark that starts a packet
    if start.startswith((b"\xff\xfe", b"\xfe\xff", b"\x00\x00\xfe\xff")):  # wide text holds any byte
        return TEXT
    controls = len(start) - len(start.translate(None, _CONTROLS))
    return _BINARY if controls > len(start) / 50 or (start and not start.strip(b"\0")) else TEXT


def check_size(path: str | os.PathLike, n_bytes: int, limit: int, what: str) -> None:
    if n_bytes > limit:
        raise file_error(path, f"{what} takes {n_bytes / MB:,.1f} MB, over the limit of {limit / MB:,g} MB")


def wrong_kind(path: str | os.PathLike, kind: str, expected: str, inside: str = "") -> FileError:
    """Names a file that holds no table or text, and says how to convert it."""
    advice = f"; {'unpack it, and ' * bool(inside)}{_CONVERSIONS[kind]}" if kind in _CONVERSIONS else ""
    return file_error(path, f"this is {inside}{kind}, not {expected}{advice}")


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
    if (kind := kind_of(data[:4096])) != TEXT:
        raise wrong_kind(path, kind, expected, f"{GZIP} of ")
    return data


def _gunzip(path: str | os.PathLike) -> bytes:
    # The size in the trailer cannot be used: it wraps at 4 GB, and in a truncated file it is noise.
    with parsing(path, "gzip file"), gzip.open(path) as file:
        if file.seek(MAX_TEXT_BYTES + 1) > MAX_TEXT_BYTES:
            raise file_error(path, f"it unpacks to more than the limit of {MAX_TEXT_BYTES / MB:,g} MB")
        file.seek(0)
        return file.read()
