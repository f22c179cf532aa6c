"""The logs and lists of well-known programs, whose headers alone do not tell their axes and units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from noma_gym.files.tables import headers


class Dialect(NamedTuple):
    """Columns are known by their keys: the header in lower case, less its unit, prefix and punctuation."""

    name: str
    signature: str  # each of these keys must be there; a|b stands for either
    meanings: dict[str, str]  # for a key, a header that says all there is to know; "" if it is of no use
    integers: bool = False  # it is this dialect only if latitudes and longitudes are whole numbers times 10^7
    is_route: bool = True
    remark: str = ""


_UP, _AMSL, _MICROSECONDS = "height above ground", "altitude AMSL", "time (us)"
NED = {"x": "north", "y": "east", "z": "down"}
_E7 = {"lat": "latitude (e7)", "lon": "longitude (e7)", "lng": "longitude (e7)"}
_PX4 = {"timestamp": _MICROSECONDS, "timestampsample": "", "timeutcusec": "", "altellipsoid": ""}
_INTEGERS = _E7 | {"alt": f"{_AMSL} (mm)", "relativealt": f"{_UP} (mm)", "altellipsoid": ""}

DIALECTS = (
    Dialect("a MAVLink position log", "timeusec|timebootms lat lon|lng", _INTEGERS, integers=True),
    Dialect("a PX4 position log", "timestamp lat lon", _PX4 | _INTEGERS, integers=True),
    Dialect("a MAVLink position log", "lat lon|lng relativealt", _INTEGERS, integers=True),
    Dialect(
        "an ArduPilot log", "timeus lat lng", _E7 | {"relhomealt": _UP, "reloriginalt": ""}, integers=True
    ),
    Dialect(
        "PX4's local position",
        "timestamp x y z reflat|refalt|xyvalid|zvalid|zderiv|timestampsample",
        _PX4 | NED | {"reflat": "", "reflon": "", "refalt": ""},
    ),
    Dialect(
        "PX4's odometry",
        "timestamp position0 position1 position2",
        _PX4 | {f"position{axis}": meaning for axis, meaning in enumerate(NED.values())},
    ),
    Dialect(
        "a PX4 position log",
        "timestamp lat|latitudedeg eph|epv|timestampsample|altellipsoid",
        _PX4 | {"alt": _AMSL, "altitudemslm": _AMSL, "altitudeellipsoidm": ""},
    ),
    Dialect("MAVLink's local position", "timebootms x y z vx vy vz", NED | {"timebootms": "time (ms)"}),
    Dialect(
        "an ArduPilot log",
        "timeus lat lng",
        {"timeus": _MICROSECONDS, "alt": _AMSL, "relhomealt": _UP, "ralt": _UP, "reloriginalt": ""},
    ),
    Dialect("ArduPilot's local position", "timeus pn pe pd", {"pn": "north", "pe": "east", "pd": "down"}),
    Dialect(
        "a Litchi mission or log",
        "latitude longitude altitude curvesize|gimbalpitchangle|ultrasonicheight",
        {"altitude": _UP},  # over the take-off point or the terrain, which are one on flat ground
    ),
    Dialect(
        "a DJI flight record",
        "osdlatitude osdlongitude",
        {"osdlatitude": "latitude", "osdlongitude": "longitude", "osdheight": _UP, "osdaltitude": _AMSL},
    ),
    Dialect(
        "a DJI log from DatCon",
        "gpslat gpslong clockoffsettime|offsettime",
        {"offsettime": "time (s)", "gpstime": "", "generalrelativeheight": _UP},  # GPS:Time is hhmmss
    ),
    Dialect(
        "an OpenCelliD export",
        "radio mcc net area cell lon lat",
        {},
        is_route=False,
        remark=(
            "OpenCelliD's rows are cells, not towers. A tower has several, each placed where phones heard "
            "it, so there are too many sites and they may be hundreds of metres off."
        ),
    ),
)


def keys(header: str) -> tuple[str, str]:
    """With and without a prefix such as mavlogdump's `GPS_RAW_INT.`."""
    bare = re.sub(r"\s*[(\[][^\d)\]][^)\]]*[)\]]\s*$", "", header[:100])
    return headers.squeezed(bare), headers.squeezed(re.split("[./:]", bare)[-1])


def recognise(header: Sequence[str], integers: bool = False) -> Dialect | None:
    present = {key for cell in header for key in keys(cell)}
    for dialect in DIALECTS:
        needed = (choice.split("|") for choice in dialect.signature.split())
        if dialect.integers == integers and all(map(present.intersection, needed)):
            return dialect
    return None


def translated(header: str, meanings: dict[str, str]) -> str | None:
    """The header's meaning, or None if it is not listed. A unit that the header states itself stands."""
    meaning = next((meanings[key] for key in keys(header) if key in meanings), None)
    unit = headers.length_unit(header)
    return f"{meaning.partition(' (')[0]} ({unit})" if meaning and unit else meaning
