"""What a column may hold, going by the words of its header."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

GROUND, PLAIN, UNCLEAR, SEA = "ground", "plain", "unclear", "sea"  # what a height is measured from

Rank = Callable[[str], int]  # how well a header fits a role; 0 for not at all


@lru_cache(4096)
def words(header: str) -> tuple[str, ...]:
    """`OSD.flyTime [s]` gives osd, fly, time, s. Accents are dropped."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()))


def squeezed(header: str) -> str:
    """The header with nothing left of its case, accents and punctuation."""
    return "".join(words(header))


def _set(text: str) -> frozenset[str]:
    return frozenset(word for spelling in text.split() for word in words(spelling))


ANGLES = {
    "lat": _set(
        "lat latitude lattitude latitud latitudine breite breitengrad szer szerokość широта 纬度 緯度 위도"
    ),
    "lon": _set("lon long lng longitude longtitude longitud longitudine länge längengrad dł długość долгота")
    | _set("经度 経度 경도"),
}
DEGREES = _set("d dg deg degree degrees decimal dec dd degré degrés grad grado grados grau graus gradi")
MINUTES = _set("m mn min mins minute minutes minuten minuto minutos minuti primi")
SECONDS = _set("s sc sec secs second seconds sek sekunde sekunden seconde secondes seg segundos secondi")
UNIT_WORDS = _set("unit units uom")
_PAIR = _set("coordinates coordinate coords coord coordonnees coordenadas koordinaten position location gps")
_SHAPE = _set("geometry geom wkt shape point geopoint")
_HEIGHT = _set("height heights ht hgt haut hauteur höhe hoehe antennenhöhe altura altezza hoogte высота 高度")
_ALTITUDE = _set("alt altitude altitud elevation elev ele")
_ABOVE = _set("agl rel relative above down")
_OVER = _set("above over from")
_HOME = _set("takeoff home")
_SEA = _set("asl amsl msl sea sealevel abs absolute ellipsoid ellipsoidal hae geoid wgs nn") | _set(
    "masl mamsl orthometric egm navd aod ahd nap ngf nhn müm meer meereshöhe mer msnm snm mar slm npm"
)
_TERRAIN = _set("ground terrain")
_ANTENNA = _set("antenna ant antenne antena")
_STRUCTURE = _set("structure struct stuct building support sup tower mast pole")
_NOT_OURS = _set("max min error err accuracy acc std sd uncertainty angle tilt mode rate target desired type")
_OTHER_PLACES = {  # a log may say where its serving GBS is, and a list where it was measured from
    "route": _set("bs gbs enb gnb cell site tower base station ref origin pilot rc"),
    "sites": _set("uav drone aircraft ue"),
}
_NOT_HEIGHTS = _NOT_OURS | _set(
    "sonar ultrasonic vps poi vel velocity speed setpoint delta reset valid use image"
)
_NAME = _set("name nom nombre nome naam label bezeichnung название")
_ID = _set("id code identifier site station cell")
_TIME = _set("time timestamp datetime t ts elapsed utc zeit temps tiempo heure")
_FILLER = DEGREES | _set("wgs 84 gps site cell bs gbs pos position coord coordinate")
_TIME_FILLER = _set("osd fly flight gps gnss boot since start stamp date unix epoch offset local clock")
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
_INITIALS = re.compile(  # such as a.s.l.
    "(?i)(?<![a-z])({})(?![a-z])".format(
        "|".join("[. ]+".join(x) for x in ("amsl", "msl", "asl", "agl", "msnm", "slm", "npm", "müm"))
    )
)
_SPEED = re.compile(r"(?i)(?<![a-z])([ck]?m|ft) ?[/_] ?s(ec)?(?![a-z])|(?<![a-z])[mf]ps(?![a-z])")
_UNITS = frozenset[str]().union(*_LENGTH_UNITS.values(), *_TIME_UNITS.values())
_VOCABULARY = frozenset[str]().union(
    *ANGLES.values(),
    *(
        MINUTES,
        SECONDS,
        _PAIR,
        _SHAPE,
        _HEIGHT,
        _ALTITUDE,
        _ABOVE,
        _HOME,
        _SEA,
        _TERRAIN,
        _ANTENNA,
        _STRUCTURE,
    ),
    *(_NOT_HEIGHTS, _NAME, _ID, _TIME, _FILLER, _TIME_FILLER, _UNITS),
    _set("tx rx ref origin level baro dir ew rad east easting west north northing south utm interval"),
)


@lru_cache(4096)
def _pieces(word: str) -> tuple[str, ...]:
    """The known words that were run together in one such as `antennaht`; none if a part is unknown."""
    if word in _VOCABULARY:
        return (word,)
    if word in ("latitudee", "longitudee"):  # of latitudeE7, once its case is lost
        return word[:-1], "e"
    if re.fullmatch("(lat|lon|long)[dm]|(height|alt|altitude)m", word):  # but `lats` is mostly a plural
        return word[:-1], word[-1]
    for cut in range(min(len(word) - 2, 14), 1, -1):  # single letters would split nearly anything
        if word[:cut] in _VOCABULARY and (rest := _pieces(word[cut:])):
            return word[:cut], *rest
    return ()


@lru_cache(4096)
def bag(header: str) -> frozenset[str]:
    """The header's words, with those that were run together taken apart. Long text is no header."""
    if len(header) >= 100:
        return frozenset()
    joined = _INITIALS.sub(lambda found: f" {squeezed(found[0])} ", header)
    return frozenset(piece for word in words(joined) for piece in _pieces(word) or [word])


def length_unit(header: str) -> str | None:
    return next((unit for unit, spellings in _LENGTH_UNITS.items() if spellings & bag(header)), None)


def time_unit(header: str) -> str | None:
    return next((unit for unit, spellings in _TIME_UNITS.items() if spellings & bag(header)), None)


def angle_unit(header: str) -> str | None:
    """ "rad", or "e6" or "e7" for degrees times that power of ten."""
    scaled = re.search("e[67]$", squeezed(header))
    return scaled[0] if scaled else "rad" if bag(header) & {"rad", "radians"} else None


def with_unit(header: str, unit: str) -> str:
    """A header joined to its cell in a row of units."""
    return (
        f"{header.strip()} ({unit.strip('()[] ')})"
        if bag(unit) & (_UNITS | _SEA | _ABOVE | _HOME)
        else header
    )


def pair_order(header: str) -> str | None:
    """The order that a header such as `lat, lon` gives its two coordinates."""
    if re.search("lat(itude)?(lon|lng)|geopoint2d", squeezed(header)):  # geo_point_2d is Opendatasoft's
        return "lat-lon"
    return "lon-lat" if re.search("(lon|long|lng|longitude)lat", squeezed(header)) else None


def datum(header: str) -> str | None:
    """What the heights in a column are measured from; None if it holds no heights of antennas."""
    said = bag(header)
    is_height = said & (_HEIGHT | _ALTITUDE | {"agl", "amsl", "msl"}) or _is(said, "z h down up")
    if not is_height or said & _NOT_HEIGHTS or _SPEED.search(header):
        return None
    if said >= {"average", "terrain"} or (said & UNIT_WORDS and not length_unit(header)):
        return None
    if said & _SEA or (said & _TERRAIN and not said & (_ABOVE | _OVER)):
        return SEA
    if said & (_ABOVE - _OVER) or (said & _OVER and said & (_TERRAIN | _HOME)):
        return GROUND
    if said & _HOME:  # `height_takeoff` may be a height over that place, but `home_alt` is the place's own
        return PLAIN if said & _HEIGHT else None
    return UNCLEAR if said & (_ALTITUDE | {"gps", "gnss"}) else PLAIN


def names_our_height(header: str) -> bool:
    """Whether the header leaves no doubt that this is the antenna's, or the UAV's, height above ground."""
    return datum(header) == GROUND or (datum(header) == PLAIN and bool(bag(header) & _ANTENNA))


def may_name_another_height(header: str) -> bool:
    """Such as an altitude above sea level, the height of a building, or a bare letter."""
    doubtful = datum(header) in (SEA, UNCLEAR) or bag(header) & _STRUCTURE or _is(bag(header), "z h")
    return bool(doubtful) and not names_our_height(header)


def names_another_place(header: str, kind_of_file: str) -> bool:
    """Such as `bs_lat` in a "route", or `uav_lat` in a list of "sites"."""
    said = bag(header)
    return bool(said & _OTHER_PLACES[kind_of_file]) and not said & (_ABOVE - {"agl"})


def is_bare_direction(header: str) -> bool:
    return _is(bag(header), "up down") and not length_unit(header)


def axis_letter(header: str) -> str | None:
    """Of a header such as `POS_X`, which says nothing of where the axis points."""
    return next((letter for letter in "xyz" if _is(bag(header) - {"local"}, letter)), None)


def resembles(role: str, header: str) -> bool:
    """A loose test for a height or a time, which is good enough for a note but not for a choice."""
    pattern = {"height": "height|hgt|ht$|^alt|alt$|altitud|elev|haut|agl", "time": "time|date|clock|^tick"}[
        role
    ]
    found = any(re.search(pattern, word) and not re.search("(weig|lig|rig)ht$", word) for word in bag(header))
    found = found or (role == "height" and "z" in bag(header) and bool(bag(header) & {"pos", "position"}))
    return found and not bag(header) & (_NOT_HEIGHTS | {"interval"})


def _is(said: frozenset[str], names: str) -> bool:
    """Whether a header is one of `names`, give or take units and filler."""
    core = said - _FILLER - _UNITS
    return bool(core) and core <= set(names.split())


def _angle(spellings: frozenset[str]) -> Rank:
    def rank(header: str) -> int:
        said = bag(header)
        if not said & spellings or pair_order(header) or said & (_NOT_OURS | {"home", "poi"}):
            return 0
        return 1 if said - spellings - _FILLER - {"osd", "n", "e", "x", "y", "7"} else 2

    return rank


def _metres(names: str) -> Rank:
    return lambda header: int(_is(bag(header) - {"utm", "local"}, names) and not _SPEED.search(header))


def _position(header: str) -> int:
    if bag(header) & {"time", "date", "datetime"}:  # `GPS time` has two parts too
        return 0
    return 3 if pair_order(header) else 2 if bag(header) & _SHAPE else 1 if bag(header) & _PAIR else 0


def _height(header: str) -> int:
    """Heights above ground come before altitudes, and an antenna's before a building's."""
    said, level = bag(header), datum(header)
    if level is None or (level == SEA and said & _TERRAIN):
        return 0
    if _is(said, "h"):  # as often the humidity
        return 1
    bare = not said - _HEIGHT - _ALTITUDE - _UNITS
    detail = 3 if said & _ANTENNA else 2 if bare or said & {"takeoff", "osd"} else 1
    return {SEA: 1, UNCLEAR: 4, PLAIN: 8, GROUND: 12}[level] + detail


def _name(header: str) -> int:
    said = bag(header)
    if said & _NAME:
        return 3 if said <= _NAME | _ID else 1
    return 2 if said and said <= _ID else 0


def _time(header: str) -> int:
    said = bag(header)
    if (
        not said
        or said - _TIME - _TIME_FILLER - _UNITS
        or not (said & _TIME or said <= {"seconds", "millis"})
    ):
        return 0
    return 3 if time_unit(header) else 1 if said == {"t"} else 2  # T is as often the temperature


RANKS: dict[str, Rank] = {
    "lat": _angle(ANGLES["lat"]),
    "lon": _angle(ANGLES["lon"]),
    "x": _metres("x east easting"),
    "y": _metres("y north northing"),
    "position": _position,
    "height": _height,
    "name": _name,
    "time": _time,
}
