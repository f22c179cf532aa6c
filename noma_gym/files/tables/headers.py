"""What a column may hold, going by the words of its header.

A header is cut into words, and those are looked up in the vocabulary below. They tell its unit, what a
height is measured from, and its rank for each role: how well it fits as the latitude, the height, the time
and so on.
"""

import re
import unicodedata
from collections.abc import Callable
from enum import Enum, IntEnum, auto
from functools import lru_cache, partial

_LONGEST_HEADER = 99  # longer text is a title or a remark
_CACHED_HEADERS = 4096  # the search for the header row asks about the same cells again and again


class Datum(Enum):
    """What the heights in a column are measured from."""

    GROUND = auto()  # the header says so, as `height_agl` does
    PROBABLY_GROUND = auto()  # a plain `height`
    PERHAPS_SEA = auto()  # a plain `altitude`, or a `gps_height`
    SEA = auto()  # the header says so, as `alt_msl` does


@lru_cache(_CACHED_HEADERS)
def split_words(header: str) -> tuple[str, ...]:
    """`OSD.flyTime [s]` gives osd, fly, time, s. Accents are dropped."""
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unaccented)  # camelCase
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def squeezed(header: str) -> str:
    """The header with nothing left of its case, accents and punctuation."""
    return "".join(split_words(header))


# The vocabulary.


def _words(spellings: str) -> frozenset[str]:
    return frozenset(split_words(spellings))


ANGLE_WORDS = {
    "lat": _words(
        "lat latitude lattitude latitud latitudine breite breitengrad szer szerokość широта 纬度 緯度 위도"
    ),
    "lon": _words(
        "lon long lng longitude longtitude longitud longitudine länge längengrad dł długość долгота "
        "经度 経度 경도"
    ),
}
LAT_OR_LON_WORDS = ANGLE_WORDS["lat"] | ANGLE_WORDS["lon"]
DEGREE_WORDS = _words(
    "d dg deg degree degrees decimal dec dd degré degrés grad grado grados grau graus gradi"
)
MINUTE_WORDS = _words("m mn min mins minute minutes minuten minuto minutos minuti primi")
SECOND_WORDS = _words(
    "s sc sec secs second seconds sek sekunde sekunden seconde secondes seg segundos secondi"
)
UNIT_COLUMN_WORDS = _words("unit units uom")
_POSITION_WORDS = _words(
    "coordinates coordinate coords coord coordonnees coordenadas koordinaten position location gps"
)
_GEOMETRY_WORDS = _words("geometry geom wkt shape point geopoint")
_NAME_WORDS = _words("name nom nombre nome naam label bezeichnung название")
_ID_WORDS = _words("id code identifier site station cell")
_TIME_WORDS = _words("time timestamp datetime t ts elapsed utc zeit temps tiempo heure")

_HEIGHT_WORDS = _words(
    "height heights ht hgt haut hauteur höhe hoehe antennenhöhe altura altezza hoogte высота 高度"
)
_ALTITUDE_WORDS = _words("alt altitude altitud elevation elev ele")
_RELATIVE_WORDS = _words("agl rel relative down")  # each alone means "from the ground"
_PREPOSITIONS = _words("above over from")  # these need an object, such as the terrain or the sea
_RELATIVE_OR_ABOVE = _RELATIVE_WORDS | {"above"}
_HOME_WORDS = _words("takeoff home")
_ELLIPSOID_WORDS = _words("ellipsoid ellipsoidal hae wgs")
_SEA_WORDS = _ELLIPSOID_WORDS | _words(
    "asl amsl msl sea sealevel abs absolute geoid nn "
    "masl mamsl orthometric egm navd aod ahd nap ngf nhn müm meer meereshöhe mer msnm snm mar slm npm"
)
_TERRAIN_WORDS = _words("ground terrain")
_ANTENNA_WORDS = _words("antenna ant antenne antena")
_STRUCTURE_WORDS = _words("structure struct stuct building support sup tower mast pole")

# With one of these, a column is about the quantity and does not hold it, as in `lat_error` or `max_height`.
_NOT_THE_VALUE = _words(
    "max min error err accuracy acc std sd uncertainty angle tilt mode rate target desired type"
)
_NOT_HEIGHTS = _NOT_THE_VALUE | _words(
    "sonar ultrasonic vps poi vel velocity speed setpoint delta reset valid use image"
)
_OTHER_PLACES = {  # a log may say where its serving GBS is, and a list where it was measured from
    "route": _words("bs gbs enb gnb cell site tower base station ref origin pilot rc"),
    "sites": _words("uav drone aircraft ue"),
}

# Filler adds nothing to the meaning of a coordinate, or of a time.
_FILLER = DEGREE_WORDS | _words("wgs 84 gps site cell bs gbs pos position coord coordinate")
_ANGLE_FILLER = _FILLER | _words("osd n e x y 7")  # as in `OSD.latitude`, `lat (N)`, `lon_x` and `latE7`
_TIME_FILLER = _words("osd fly flight gps gnss boot since start stamp date unix epoch offset local clock")

_LENGTH_UNITS = {
    "ft": _words("ft feet foot"),
    "km": _words("km"),
    "cm": _words("cm"),
    "mm": _words("mm"),
    "m": _words("m meter meters metre metres"),
}
_TIME_UNITS = {
    "ms": _words("ms msec millis millisecond milliseconds"),
    "us": _words("us µs usec micros microsecond microseconds"),
    "ns": _words("ns nanosecond nanoseconds"),
    "min": _words("min minute minutes"),
    "s": _words("s sec secs second seconds"),
}
_UNIT_WORDS = frozenset[str]().union(*_LENGTH_UNITS.values(), *_TIME_UNITS.values())

# The words into which one such as `antennaht` may be taken apart.
_KNOWN_WORDS = frozenset[str]().union(
    LAT_OR_LON_WORDS,
    MINUTE_WORDS,
    SECOND_WORDS,
    _POSITION_WORDS,
    _GEOMETRY_WORDS,
    _NAME_WORDS,
    _ID_WORDS,
    _TIME_WORDS,
    _HEIGHT_WORDS,
    _ALTITUDE_WORDS,
    _RELATIVE_OR_ABOVE,
    _HOME_WORDS,
    _SEA_WORDS,
    _TERRAIN_WORDS,
    _ANTENNA_WORDS,
    _STRUCTURE_WORDS,
    _NOT_HEIGHTS,
    _FILLER,
    _TIME_FILLER,
    _UNIT_WORDS,
    _words("tx rx ref origin level baro dir ew rad east easting west north northing south utm interval"),
)
_SHORTEST_PIECE = 2  # single letters would split nearly anything
_LONGEST_PIECE = 14  # no known word is longer

_ABBREVIATIONS = ("amsl", "msl", "asl", "agl", "msnm", "slm", "npm", "müm")
_DOTTED_ABBREVIATION = re.compile(  # such as a.s.l.
    "(?i)(?<![a-z])({})(?![a-z])".format("|".join("[. ]+".join(letters) for letters in _ABBREVIATIONS))
)
_SPEED_UNIT = re.compile(r"(?i)(?<![a-z])([ck]?m|ft) ?[/_] ?s(ec)?(?![a-z])|(?<![a-z])[mf]ps(?![a-z])")


# What a header says.


@lru_cache(_CACHED_HEADERS)
def word_set(header: str) -> frozenset[str]:
    """The header's words, with those that were run together taken apart. Long text is no header."""
    if len(header) > _LONGEST_HEADER:
        return frozenset()
    undotted = _DOTTED_ABBREVIATION.sub(lambda found: f" {squeezed(found.group())} ", header)
    return frozenset(piece for word in split_words(undotted) for piece in _pieces(word) or [word])


@lru_cache(_CACHED_HEADERS)
def _pieces(word: str) -> tuple[str, ...]:
    """The known words that were run together in one such as `antennaht`; none if a part is unknown."""
    if word in _KNOWN_WORDS:
        return (word,)
    if word in ("latitudee", "longitudee"):  # of latitudeE7, once its case is lost
        return word[:-1], "e"
    if re.fullmatch("(lat|lon|long)[dm]|(height|alt|altitude)m", word):  # but `lats` is mostly a plural
        return word[:-1], word[-1]
    longest = min(len(word) - _SHORTEST_PIECE, _LONGEST_PIECE)
    for cut in reversed(range(_SHORTEST_PIECE, longest + 1)):
        if word[:cut] in _KNOWN_WORDS:
            rest = _pieces(word[cut:])
            if rest:
                return word[:cut], *rest
    return ()


def _says_only(words: frozenset[str], allowed: set[str]) -> bool:
    """Whether a header has some of the `allowed` words and, but for units and filler, no others."""
    core = words - _FILLER - _UNIT_WORDS
    return bool(core) and core <= allowed


def length_unit(header: str) -> str | None:
    return next((unit for unit, spellings in _LENGTH_UNITS.items() if spellings & word_set(header)), None)


def time_unit(header: str) -> str | None:
    return next((unit for unit, spellings in _TIME_UNITS.items() if spellings & word_set(header)), None)


def angle_unit(header: str) -> str | None:
    """One of "rad", or "e6" or "e7" for degrees times that power of ten; None if the header names none."""
    if scale := re.search("e[67]$", squeezed(header)):
        return scale.group()
    return "rad" if word_set(header) & {"rad", "radians"} else None


def with_unit(header: str, unit: str) -> str:
    """A header joined to its cell in a row of units, if that cell names a unit or a datum."""
    if word_set(unit) & (_UNIT_WORDS | _SEA_WORDS | _RELATIVE_OR_ABOVE | _HOME_WORDS):
        return f"{header.strip()} ({unit.strip('()[] ')})"
    return header


def without_unit(header: str) -> str:
    """The reverse of `with_unit`."""
    name, _, _ = header.partition(" (")
    return name


def pair_order(header: str) -> str | None:
    """The order that a header such as `lat, lon` gives its two coordinates."""
    if re.search("lat(itude)?(lon|lng)|geopoint2d", squeezed(header)):  # geo_point_2d is Opendatasoft's
        return "lat-lon"
    return "lon-lat" if re.search("(lon|long|lng|longitude)lat", squeezed(header)) else None


def datum(header: str) -> Datum | None:
    """What the heights in a column are measured from; None if it holds no heights of antennas."""
    if not _is_height(header):
        return None
    words = word_set(header)
    is_terrain_elevation = words & _TERRAIN_WORDS and not words & (_RELATIVE_WORDS | _PREPOSITIONS)
    if words & _SEA_WORDS or is_terrain_elevation:
        return Datum.SEA
    if words & _RELATIVE_WORDS or (words & _PREPOSITIONS and words & (_TERRAIN_WORDS | _HOME_WORDS)):
        return Datum.GROUND
    if words & _HOME_WORDS:
        # `height_takeoff` may be a height over that place, but `home_alt` is the place's own.
        return Datum.PROBABLY_GROUND if words & _HEIGHT_WORDS else None
    if words & (_ALTITUDE_WORDS | {"gps", "gnss"}):
        return Datum.PERHAPS_SEA
    return Datum.PROBABLY_GROUND


def _is_height(header: str) -> bool:
    words = word_set(header)
    has_height_word = words & (_HEIGHT_WORDS | _ALTITUDE_WORDS | {"agl", "amsl", "msl"})
    if not (has_height_word or _says_only(words, {"z", "h", "down", "up"})):
        return False
    if words & _NOT_HEIGHTS or _SPEED_UNIT.search(header):
        return False
    is_above_average_terrain = words >= {"average", "terrain"}  # a broadcaster's HAAT
    holds_units = words & UNIT_COLUMN_WORDS and not length_unit(header)  # such as `height_unit`
    return not (is_above_average_terrain or holds_units)


def may_be_above_sea(header: str) -> bool:
    return datum(header) in (Datum.SEA, Datum.PERHAPS_SEA)


def is_above_ellipsoid(header: str) -> bool:
    return bool(word_set(header) & _ELLIPSOID_WORDS)


def names_our_height(header: str) -> bool:
    """Whether the header leaves no doubt that this is the antenna's, or the UAV's, height above ground."""
    if datum(header) is Datum.PROBABLY_GROUND:
        return bool(word_set(header) & _ANTENNA_WORDS)
    return datum(header) is Datum.GROUND


def may_name_another_height(header: str) -> bool:
    """Such as an altitude above sea level, the height of a building, or a bare letter."""
    if names_our_height(header):
        return False
    words = word_set(header)
    return may_be_above_sea(header) or bool(words & _STRUCTURE_WORDS) or _says_only(words, {"z", "h"})


def names_another_place(header: str, kind_of_file: str) -> bool:
    """Such as `bs_lat` in a "route", or `uav_lat` in a list of "sites"."""
    words = word_set(header)
    place_is_the_datum = words & (_RELATIVE_OR_ABOVE - {"agl"})  # as in `height_above_base`
    return bool(words & _OTHER_PLACES[kind_of_file]) and not place_is_the_datum


def is_bare_direction(header: str) -> bool:
    """Whether it says only `up` or `down`, with no unit of length."""
    return _says_only(word_set(header), {"up", "down"}) and not length_unit(header)


def axis_letter(header: str) -> str | None:
    """Of a header such as `POS_X`, which says nothing of where the axis points."""
    words = word_set(header) - {"local"}
    return next((letter for letter in "xyz" if _says_only(words, {letter})), None)


def resembles(role: str, header: str) -> bool:
    """A loose test for a "height" or a "time", which is good enough for a note but not for a choice."""
    words = word_set(header)
    if words & (_NOT_HEIGHTS | {"interval"}):
        return False
    if role == "height" and "z" in words and words & {"pos", "position"}:
        return True
    patterns = {
        "height": "height|hgt|ht$|^alt|alt$|altitud|elev|haut|agl",
        "time": "time|date|clock|^tick",
    }
    false_friends = "(weig|lig|rig)ht$"
    return any(re.search(patterns[role], word) and not re.search(false_friends, word) for word in words)


# Ranks. Of the columns that fit a role, the one with the highest rank is preferred, provided that its values
# bear it out. Ranks are whole numbers, and those of different roles are never compared.

NO_FIT = 0  # for every role


class _AngleRank(IntEnum):
    QUALIFIED = 1  # `tx_lat`: the other word may mean that it is something else's latitude
    BARE = 2  # `lat`, or `GPS latitude (deg)`


class _OffsetRank(IntEnum):
    BARE = 1  # `x`, or `UTM easting (m)`; with any other word, x is too common a letter to count


class _PairRank(IntEnum):
    POSITION = 1  # `location`, which may as well hold addresses
    GEOMETRY = 2  # `wkt`, which may hold other shapes than points
    BOTH_ANGLES = 3  # `lat, lon`


class _NameRank(IntEnum):
    QUALIFIED = 1  # `operator_name`, which probably names something else
    IDENTIFIER = 2  # `site_id`
    BARE = 3  # `name`, or `site_name`


class _TimeRank(IntEnum):
    LETTER = 1  # `t`, which is as often the temperature
    WORD = 2  # `timestamp`
    WITH_UNIT = 3  # `time (ms)`, which leaves nothing to guess


class _HeightSubject(IntEnum):
    """Whose height it is, which decides between heights from the same datum."""

    OTHER = 1  # `building_height`
    IMPLIED = 2  # `height`, or DJI's `OSD.height` and `height_above_takeoff`
    ANTENNA = 3  # `antenna_height`


# A height's rank is its datum's plus its subject's. The datums lie far enough apart to decide first.
_DATUM_RANKS = {Datum.SEA: 10, Datum.PERHAPS_SEA: 20, Datum.PROBABLY_GROUND: 30, Datum.GROUND: 40}
_LETTER_H_RANK = 1  # below all other heights, since `h` is as often the humidity


def rank(role: str, header: str) -> int:
    """How well a header fits a role: `NO_FIT`, or more for a better fit.

    Args:
        role: "lat", "lon", "x", "y", "position" (both angles in one column), "height", "name" or "time".
        header: The column's header, or what a dialect translates it to.
    """
    return _RANK_BY_ROLE[role](header)


def _angle_rank(spellings: frozenset[str], header: str) -> int:
    words = word_set(header)
    if not words & spellings or pair_order(header) or words & (_NOT_THE_VALUE | {"home", "poi"}):
        return NO_FIT
    return _AngleRank.QUALIFIED if words - spellings - _ANGLE_FILLER else _AngleRank.BARE


def _offset_rank(spellings: set[str], header: str) -> int:
    words = word_set(header) - {"utm", "local"}
    return _OffsetRank.BARE if _says_only(words, spellings) and not _SPEED_UNIT.search(header) else NO_FIT


def _pair_rank(header: str) -> int:
    words = word_set(header)
    if words & {"time", "date", "datetime"}:  # `GPS time` has two parts too
        return NO_FIT
    if pair_order(header):
        return _PairRank.BOTH_ANGLES
    if words & _GEOMETRY_WORDS:
        return _PairRank.GEOMETRY
    return _PairRank.POSITION if words & _POSITION_WORDS else NO_FIT


def _height_rank(header: str) -> int:
    words = word_set(header)
    measured_from = datum(header)
    is_terrain_elevation = measured_from is Datum.SEA and words & _TERRAIN_WORDS
    if measured_from is None or is_terrain_elevation:
        return NO_FIT
    if _says_only(words, {"h"}):
        return _LETTER_H_RANK
    return _DATUM_RANKS[measured_from] + _height_subject(words)


def _height_subject(words: frozenset[str]) -> _HeightSubject:
    if words & _ANTENNA_WORDS:
        return _HeightSubject.ANTENNA
    is_bare = words <= _HEIGHT_WORDS | _ALTITUDE_WORDS | _UNIT_WORDS
    return _HeightSubject.IMPLIED if is_bare or words & {"takeoff", "osd"} else _HeightSubject.OTHER


def _name_rank(header: str) -> int:
    words = word_set(header)
    if words & _NAME_WORDS:
        return _NameRank.BARE if words <= _NAME_WORDS | _ID_WORDS else _NameRank.QUALIFIED
    return _NameRank.IDENTIFIER if words and words <= _ID_WORDS else NO_FIT


def _time_rank(header: str) -> int:
    words = word_set(header)
    if not words or words - _TIME_WORDS - _TIME_FILLER - _UNIT_WORDS:
        return NO_FIT
    if not (words & _TIME_WORDS or words <= {"seconds", "millis"}):
        return NO_FIT
    if time_unit(header):
        return _TimeRank.WITH_UNIT
    return _TimeRank.LETTER if words == {"t"} else _TimeRank.WORD


_RANK_BY_ROLE: dict[str, Callable[[str], int]] = {
    "lat": partial(_angle_rank, ANGLE_WORDS["lat"]),
    "lon": partial(_angle_rank, ANGLE_WORDS["lon"]),
    "x": partial(_offset_rank, {"x", "east", "easting"}),
    "y": partial(_offset_rank, {"y", "north", "northing"}),
    "position": _pair_rank,
    "height": _height_rank,
    "name": _name_rank,
    "time": _time_rank,
}
