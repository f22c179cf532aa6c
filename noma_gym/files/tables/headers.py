"""What a column holds, going by the words of its header."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

from noma_gym.files.errors import listed, quoted
from noma_gym.files.source import Source

GROUND, PLAIN, UNCLEAR, SEA = "ground", "plain", "unclear", "sea"  # what a height is measured from

Rank = Callable[[str], int]  # how well a header fits a role; 0 for not at all


@lru_cache(4096)
def words(header: str) -> tuple[str, ...]:
    """`OSD.flyTime [s]` gives osd, fly, time, s. Accents are dropped."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()))


def _set(text: str) -> frozenset[str]:
    return frozenset(word for spelling in text.split() for word in words(spelling))


_LAT = _set("lat latitude lattitude latitud latitudine breite breitengrad широта 纬度 緯度 위도")
_LON = _set("lon long lng longitude longtitude longitud longitudine länge längengrad долгота 经度 経度 경도")
_PAIR = _set("coordinates coordinate coords coord coordonnees coordenadas koordinaten position location gps")
_SHAPE = _set("geometry geom wkt shape point geopoint")
_HEIGHT = _set("height heights ht hgt hauteur höhe hoehe antennenhöhe altura altezza hoogte высота 高度")
_ALTITUDE = _set("alt altitude altitud elevation elev ele")
_GROUND = _set("agl rel relative relalt takeoff home")
_SEA = _set("asl amsl msl sea sealevel abs absolute ellipsoid ellipsoidal hae geoid wgs nn")
_NOT_OURS = _set("max min error err accuracy acc std sd uncertainty angle tilt mode rate target desired type")
_NAME = _set("name nom nombre nome naam label bezeichnung название")
_ID = _set("id code identifier site station cell")
_TIME = _set("time timestamp datetime t elapsed flytime flighttime utc zeit temps tiempo heure")
_SPLIT = _set("sec seconds minutes dir direction hemisphere")
_FILLER = _set("deg degree degrees decimal dec dd wgs 84 gps site cell bs gbs pos position coord coordinate")
_TIME_FILLER = _set("osd fly flight gps boot since start stamp date unix epoch offset local")
_LENGTH_UNITS = {
    "ft": _set("ft feet foot"),
    "km": _set("km"),
    "cm": _set("cm"),
    "mm": _set("mm"),
    "m": _set("m meter meters metre metres"),
}
_TIME_UNITS = {
    "ms": _set("ms msec millis millisecond milliseconds"),
    "us": _set("us µs usec micros microsecond microseconds"),
    "ns": _set("ns nanosecond nanoseconds"),
    "min": _set("min minute minutes"),
    "s": _set("s sec secs second seconds"),
}
_UNITS = frozenset[str]().union(*_LENGTH_UNITS.values(), *_TIME_UNITS.values())
_RUN_TOGETHER = re.compile(
    "(gps|site|cell|antenna|ant|tower|mast)(lat|lon|long|latitude|longitude|height|name|id)"
)


def _bag(header: str) -> set[str]:
    parts = (joined.groups() if (joined := _RUN_TOGETHER.fullmatch(w)) else [w] for w in words(header))
    return {word for part in parts for word in part}


def length_unit(header: str) -> str | None:
    return next((unit for unit, spellings in _LENGTH_UNITS.items() if spellings & _bag(header)), None)


def time_unit(header: str) -> str | None:
    return next((unit for unit, spellings in _TIME_UNITS.items() if spellings & _bag(header)), None)


def with_unit(header: str, unit: str) -> str:
    """A header joined to its cell in a row of units."""
    return f"{header.strip()} ({unit.strip('()[] ')})" if _bag(unit) & (_UNITS | _SEA | _GROUND) else header


def pair_order(header: str) -> str | None:
    """The order that a header such as `lat, lon` gives its two coordinates."""
    joined = "".join(words(header))
    if re.search("lat(itude)?(lon|lng)|geopoint2d", joined):  # geo_point_2d is Opendatasoft's
        return "lat-lon"
    return "lon-lat" if re.search("(lon|long|lng|longitude)lat", joined) else None


def datum(header: str) -> str | None:
    """What the heights in a column are measured from; None if it holds no heights of antennas."""
    bag = _bag(header)
    terrain = bool(bag & {"ground", "terrain"})
    if bag & _NOT_OURS or not (
        bag & (_HEIGHT | _ALTITUDE | {"agl", "amsl", "msl", "relalt"}) or _is(bag, "z h")
    ):
        return None
    if bag & _SEA or (terrain and "above" not in bag):
        return SEA
    if terrain or bag & _GROUND:
        return GROUND
    return UNCLEAR if bag & (_ALTITUDE | {"gps", "gnss"}) else PLAIN


def _is(bag: set[str], names: str) -> bool:
    """Whether a header is one of `names`, give or take units and filler."""
    core = bag - _FILLER - _UNITS
    return bool(core) and core <= set(names.split())


def _angle(spellings: frozenset[str]) -> Rank:
    def rank(header: str) -> int:
        bag = _bag(header)
        if not bag & spellings or pair_order(header) or bag & (_NOT_OURS | {"home"}):
            return 0
        return 1 if bag - spellings - _FILLER - {"osd", "n", "e", "x", "y"} else 2

    return rank


def _position(header: str) -> int:
    bag = _bag(header)
    return 3 if pair_order(header) else 2 if bag & _SHAPE else 1 if bag & _PAIR else 0


def _height(header: str) -> int:
    """Heights above ground come before altitudes, and an antenna's before a building's."""
    bag, level = _bag(header), datum(header)
    if level is None or (level == SEA and bag & {"ground", "terrain"}):
        return 0
    bare = not bag - _HEIGHT - _ALTITUDE - _UNITS
    detail = 3 if bag & {"antenna", "ant", "antenne"} else 2 if bare or bag & {"takeoff", "osd"} else 1
    return {SEA: 0, UNCLEAR: 4, PLAIN: 8, GROUND: 12}[level] + detail


def _name(header: str) -> int:
    bag = _bag(header)
    if bag & _NAME:
        return 3 if bag <= _NAME | _ID else 1
    return 2 if bag and bag <= _ID else 0


def _time(header: str) -> int:
    bag = _bag(header)
    if not bag or bag - _TIME - _TIME_FILLER - _UNITS or not (bag & _TIME or bag <= {"seconds", "millis"}):
        return 0
    return 2 if time_unit(header) else 1


RANKS: dict[str, Rank] = {
    "lat": _angle(_LAT),
    "lon": _angle(_LON),
    "x": lambda header: int(_is(_bag(header) - {"utm", "local"}, "x east easting")),
    "y": lambda header: int(_is(_bag(header) - {"utm", "local"}, "y north northing")),
    "position": _position,
    "height": _height,
    "name": _name,
    "time": _time,
}


def candidates(source: Source, header: Sequence[str], role: str) -> list[int]:
    """The columns that the option names or, failing an option, those that fit `role` best."""
    wanted = source[f"{role}_column"]
    if wanted is None:
        ranks = [RANKS[role](cell) if len(cell) < 100 else 0 for cell in header]
        best = max(ranks, default=0)
        return [index for index, rank in enumerate(ranks) if rank == best > 0]
    wanted = str(wanted).strip()
    exact = [index for index, cell in enumerate(header) if wanted in (cell.strip(), cell.partition(" (")[0])]
    loose = [
        index for index, cell in enumerate(header) if "".join(words(cell)) == "".join(words(wanted)) != ""
    ]
    return exact or loose or [index for index in range(len(header)) if wanted == str(index + 1)]


def find_column(source: Source, header: Sequence[str], role: str) -> int | None:
    """The one column for `role`, if there is any."""
    option, wanted = source.name(f"{role}_column"), source[f"{role}_column"]
    if str(wanted).lower() == "none" and wanted is not None:
        return None
    found = candidates(source, header, role)
    if wanted is not None and not found:
        columns = listed(map(quoted, header), 20)
        raise source.error(f"{option} is {quoted(wanted)}, but the columns are {columns}")
    if wanted is None and role in ("lat", "lon"):  # degrees, minutes and seconds in columns of their own
        found += [i for i, cell in enumerate(header) if RANKS[role](cell) == 1 and _bag(cell) & _SPLIT]
    if len(set(found)) > 1 and role not in ("name", "time", "position"):  # any of those will do
        columns = listed(f"{index + 1} ({quoted(header[index])})" for index in sorted(set(found)))
        raise source.error(f"columns {columns} could each be the {role}: choose one with {option}")
    return found[0] if found else None
