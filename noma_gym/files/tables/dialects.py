"""The logs and lists of well-known programs, whose headers alone do not tell their axes and units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from noma_gym.files.tables import headers

_LONGEST_KEY = 100  # characters of a header that are looked at
_TRAILING_UNIT = re.compile(r"\s*[(\[][^\d)\]][^)\]]*[)\]]\s*$")  # such as (ft), but not an index such as [0]


class Dialect(NamedTuple):
    """Columns are known by their keys: the header in lower case, less its unit, prefix and punctuation."""

    name: str
    signature: str  # each of these keys must be there; a|b stands for either
    meanings: dict[str, str]  # for a key, a header that says all there is to know; "" if it is of no use
    integers: bool = False  # it is this dialect only if latitudes and longitudes are whole numbers times 10^7
    is_route: bool = True
    remark: str = ""


class HeaderKeys(NamedTuple):
    whole: str
    unprefixed: str  # without such as mavlogdump's `GPS_RAW_INT.`


_ABOVE_GROUND = "height above ground"
_ABOVE_SEA = "altitude AMSL"
_MICROSECONDS = "time (us)"
_UNUSED = ""

ENU = {"x": "x", "y": "y", "z": "z"}
NED = {"x": "north", "y": "east", "z": "down"}
_E7_ANGLES = {"lat": "latitude (e7)", "lon": "longitude (e7)", "lng": "longitude (e7)"}
_MAVLINK_INTEGERS = _E7_ANGLES | {
    "alt": f"{_ABOVE_SEA} (mm)",
    "relativealt": f"{_ABOVE_GROUND} (mm)",
    "altellipsoid": _UNUSED,
}
_PX4 = {
    "timestamp": _MICROSECONDS,
    "timestampsample": _UNUSED,
    "timeutcusec": _UNUSED,
    "altellipsoid": _UNUSED,
}

DIALECTS = (  # the first that fits is taken
    Dialect(
        name="a MAVLink position log",
        signature="timeusec|timebootms lat lon|lng",
        meanings=_MAVLINK_INTEGERS,
        integers=True,
    ),
    Dialect(
        name="a PX4 position log",
        signature="timestamp lat lon",
        meanings=_PX4 | _MAVLINK_INTEGERS,
        integers=True,
    ),
    Dialect(
        name="a MAVLink position log",
        signature="lat lon|lng relativealt",
        meanings=_MAVLINK_INTEGERS,
        integers=True,
    ),
    Dialect(
        name="an ArduPilot log",
        signature="timeus lat lng",
        meanings=_E7_ANGLES | {"relhomealt": _ABOVE_GROUND, "reloriginalt": _UNUSED},
        integers=True,
    ),
    Dialect(
        name="PX4's local position",
        signature="timestamp x y z reflat|refalt|xyvalid|zvalid|zderiv|timestampsample",
        meanings=_PX4 | NED | {"reflat": _UNUSED, "reflon": _UNUSED, "refalt": _UNUSED},
    ),
    Dialect(
        name="PX4's odometry",
        signature="timestamp position0 position1 position2",
        meanings=_PX4 | {"position0": "north", "position1": "east", "position2": "down"},
    ),
    Dialect(
        name="a PX4 position log",
        signature="timestamp lat|latitudedeg eph|epv|timestampsample|altellipsoid",
        meanings=_PX4 | {"alt": _ABOVE_SEA, "altitudemslm": _ABOVE_SEA, "altitudeellipsoidm": _UNUSED},
    ),
    Dialect(
        name="MAVLink's local position",
        signature="timebootms x y z vx vy vz",
        meanings=NED | {"timebootms": "time (ms)"},
    ),
    Dialect(
        name="an ArduPilot log",
        signature="timeus lat lng",
        meanings={
            "timeus": _MICROSECONDS,
            "alt": _ABOVE_SEA,
            "relhomealt": _ABOVE_GROUND,
            "ralt": _ABOVE_GROUND,
            "reloriginalt": _UNUSED,
        },
    ),
    Dialect(
        name="ArduPilot's local position",
        signature="timeus pn pe pd",
        meanings={"pn": "north", "pe": "east", "pd": "down"},
    ),
    Dialect(
        name="a Litchi mission or log",
        signature="latitude longitude altitude curvesize|gimbalpitchangle|ultrasonicheight",
        # Over the take-off point or the terrain, which are one on flat ground.
        meanings={"altitude": _ABOVE_GROUND},
    ),
    Dialect(
        name="a DJI flight record",
        signature="osdlatitude osdlongitude",
        meanings={
            "osdlatitude": "latitude",
            "osdlongitude": "longitude",
            "osdheight": _ABOVE_GROUND,
            "osdaltitude": _ABOVE_SEA,
        },
    ),
    Dialect(
        name="a DJI log from DatCon",
        signature="gpslat gpslong clockoffsettime|offsettime",
        # GPS:Time is hhmmss.
        meanings={"offsettime": "time (s)", "gpstime": _UNUSED, "generalrelativeheight": _ABOVE_GROUND},
    ),
    Dialect(
        name="an OpenCelliD export",
        signature="radio mcc net area cell lon lat",
        meanings={},
        is_route=False,
        remark=(
            "OpenCelliD's rows are cells, not towers. A tower has several, each placed where phones heard "
            "it, so there are too many sites and they may be hundreds of metres off."
        ),
    ),
)


def keys(header: str) -> HeaderKeys:
    unitless = _TRAILING_UNIT.sub("", header[:_LONGEST_KEY])
    last_part = re.split("[./:]", unitless)[-1]
    return HeaderKeys(whole=headers.squeezed(unitless), unprefixed=headers.squeezed(last_part))


def recognise(header: Sequence[str], integers: bool = False) -> Dialect | None:
    """The dialect of a header row, among those whose angles are whole numbers, or among the others."""
    present = {key for cell in header for key in keys(cell)}
    for dialect in DIALECTS:
        needed = (choice.split("|") for choice in dialect.signature.split())
        if dialect.integers == integers and all(map(present.intersection, needed)):
            return dialect
    return None


def translated(header: str, meanings: dict[str, str]) -> str | None:
    """The header's meaning, or None if it is not listed. A unit that the header states itself stands."""
    meaning = next((meanings[key] for key in keys(header) if key in meanings), None)
    own_unit = headers.length_unit(header)
    if meaning and own_unit:
        return f"{headers.without_unit(meaning)} ({own_unit})"
    return meaning
