"""What each format calls a zone's name, kind, limits and shape.

A zone's format is told by its fields, wherever they stand and whatever their letter case. So a file reads
alike after a GIS tool has moved them among the properties, and one file may mix formats.
"""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import shapely
from shapely.geometry import shape

from noma_gym.files.errors import listed, quoted
from noma_gym.files.source import Source
from noma_gym.files.unused import UnusedFields
from noma_gym.files.zones import heights
from noma_gym.files.zones.document import TO_GEOJSON
from noma_gym.files.zones.heights import SURFACE, UNLIMITED, Layer, Limit, number, word
from noma_gym.files.zones.shapes import MAP_RANGE_M, Circle

FACILITY_MAP = "FACILITY_MAP"  # the kind of a cell in one of the FAA's UAS facility maps

_LISTS_OF_ZONES = ("features", "uaszonelist", "items")  # the last two are of ED-269 and of OpenAIP's API
_NAME_FIELDS = ("name", "facility", "base", "apt1_name", "identifier", "ident", "faa_id", "id", "_id")
_KIND_FIELDS = ("restriction", "local_type", "type_code", "type", "class")  # the first that a zone has counts

_OPENAIP_UNITS = {0.0: "M", 1.0: "FT", 6.0: "FL"}
_OPENAIP_REFERENCES = {0.0: "GND", 1.0: "MSL", 2.0: "STD"}
_OPENAIP_KINDS = (  # by their number, ten to a row
    *("OTHER", "RESTRICTED", "DANGER", "PROHIBITED", "CTR", "TMZ", "RMZ", "TMA", "TRA", "TSA"),
    *("FIR", "UIR", "ADIZ", "ATZ", "MATZ", "AIRWAY", "MTR", "ALERT", "WARNING", "PROTECTED"),
    *("HTZ", "GLIDING", "TRP", "TIZ", "TIA", "MTA", "CTA", "ACC", "SPORT", "LOW_OVERFLIGHT"),
    *("MRT", "FEEDING_ROUTE", "VFR_SECTOR", "FIS", "LTA", "UTA", "MCTR"),
)
_OPENAIP_FIELDS = {"lowerlimit", "lowerceiling", "icaoclass"}
_SERVICE_REGIONS = ("FIR", "UIR", "ACC", "FIS")  # OpenAIP's kinds that only say who answers the radio
_FAA_NO_CEILING = -9998
_FACILITY_MAP_FIELDS = {"ceiling", "apt1_faaid"}

# The fields that cannot change where a UAV may fly, as `UnusedFields` takes them. By format, they are
# those of GeoJSON, of ED-318 and ED-269, of the FAA, and of OpenAIP.
_HARMLESS = """
    type crs bbox name title description id fid objectid global*id shape_* stroke* fill* *color* *colour*
    country variant region reason otherReasonInfo zoneAuthority dataSource provider issued
    technicalLimitations formatVersion createdAt permanent=YES regulationExemption=NO
    icao_id mil_code comm_name level* sector onshore exclusion=0 wkhr_code=H24 dst* gmtoffset city state
    cont_agent adhp_id us_* ak_* pacific upper_desc=TI timesofuse=CONTINUOUS
    apt?_* airspace* arpt_count map_eff last_edit latitude longitude proponent branch poc
    icaoClass activity frequencies transponderSettings dataIngestion deletable __v created* updated*
    limit page totalCount totalPages nextPage exceededTransferLimit onDemand=False onRequest=False
    byNotam=False specialAgreement=False requestCompliance=False sunrise=False sunset=False
    publicHolidaysExcluded=False
"""

Fields = dict[str, Any]  # by their names in lower case. A field is taken out when it is used.


class Zone(NamedTuple):
    """One volume as the file states it. A zone of several volumes gives one of these for each."""

    feature: int  # counted from 1
    names: tuple[str, ...]  # the best first
    kind: str  # such as PROHIBITED, or empty
    is_restricted: bool  # or it is open to all
    layer: Layer
    shape: Any  # a `Circle` or a shapely geometry, in the file's coordinates

    @property
    def label(self) -> str:
        return _label(self.feature, self.names)


def stated_zones(source: Source, document: dict[str, Any]) -> list[Zone]:
    """Every volume in a file's JSON. It sets the source's format, and notes what is not used."""
    return _Reader(source).read(document)


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._unused = UnusedFields(_HARMLESS.split())
        self._spellings: dict[str, str] = {}  # of the fields' names, as the file has them
        self._formats: set[str] = set()
        self._empty_labels: list[str] = []

    def read(self, document: dict[str, Any]) -> list[Zone]:
        members = self._fields(document)
        list_name = next((name for name in _LISTS_OF_ZONES if name in members), None)
        features = [document]
        if list_name is not None:
            features = members.pop(list_name)
            members |= self._fields(members.pop("properties", None))
            if word(members.get("exceededtransferlimit")) == "TRUE" or number(members.get("totalpages")) > 1:
                self._source.note("it is one page of a longer answer, so zones are missing.")
            self._leave(members)
        zones = [zone for place, feature in enumerate(features, 1) for zone in self._zones(place, feature)]
        self._source.format = " and ".join(sorted(self._formats)) or "a GeoJSON file"
        if self._empty_labels:
            self._source.note(
                f"these zones have an empty geometry, which closes nothing: {listed(self._empty_labels)}."
            )
        if remark := self._unused.remark():
            self._source.note(f"{remark} They neither open nor close a zone.")
        return zones

    def _fields(self, members: Any) -> Fields:
        """Those of a JSON object that state something. GIS tools may save a nested object as text."""
        if isinstance(members, str):
            with suppress(ValueError):
                members = json.loads(members)
        if not isinstance(members, dict):
            return {}
        fields = {}
        for spelling, value in members.items():
            is_blank = value is None or (isinstance(value, str) and not value.strip())
            if not is_blank:
                name = spelling.strip().lower()
                self._spellings[name] = spelling
                fields[name] = value
        return fields

    def _leave(self, fields: Fields) -> None:
        for name, value in fields.items():
            self._unused.add(self._spellings[name], value)

    def _zones(self, place: int, feature: Any) -> Iterator[Zone]:
        fields = self._fields(feature)
        if word(fields.get("type")) == "FEATURECOLLECTION":  # as when files were joined
            for inner in fields["features"]:
                yield from self._zones(place, inner)
            return
        if fields.keys() & {"coordinates", "geometries"}:  # a bare geometry
            fields = {"geometry": feature}
        if word(fields.get("type")) == "FEATURE":
            del fields["type"]
        geometry = fields.pop("geometry", None)
        fields |= self._fields(fields.pop("properties", None))
        names = tuple(text for name in _NAME_FIELDS for text in _texts(fields.pop(name, None)))
        is_openaip = bool(fields.keys() & _OPENAIP_FIELDS)
        kind = _kind(fields, is_openaip)
        is_open = kind == "NO_RESTRICTION" or (is_openaip and kind in _SERVICE_REGIONS)

        label = _label(place, names)
        for volume in self._volumes(label, geometry, fields):
            outline = self._shape(label, volume)
            layer = self._layer(volume)
            self._leave(volume)
            yield Zone(
                feature=place, names=names, kind=kind, is_restricted=not is_open, layer=layer, shape=outline
            )

    def _volumes(self, label: str, geometry: Any, inherited: Fields) -> Iterator[Fields]:
        """For each plain geometry: its own fields, its layer's, and those of all that it stands in."""
        if not geometry:
            raise self._source.error(f"zone {label} has no geometry, so it cannot be kept clear: remove it")
        if isinstance(geometry, list):  # the volumes of ED-269
            for volume in geometry:
                yield from self._volumes(label, volume, inherited)
            return
        fields = inherited | self._fields(geometry)
        if layer := self._fields(fields.get("layer")):
            del fields["layer"]
            fields |= layer
        parts = fields.keys() & {"geometries", "horizontalprojection"}
        if [] in (fields.get("coordinates"), fields.get("geometries")):  # as clipping a map leaves it
            self._empty_labels.append(label)
        elif parts:
            yield from self._volumes(label, fields.pop(parts.pop()), fields)
        else:
            yield fields

    def _shape(self, label: str, fields: Fields) -> Any:
        stated_type = fields.pop("type", None)
        geometry_type = word(stated_type)
        coordinates = fields.pop("coordinates", None)
        if geometry_type in ("POLYGON", "MULTIPOLYGON"):
            return self._polygon(label, geometry_type, coordinates)
        if geometry_type == "CIRCLE":  # ED-269, whose unit is the radius's too
            radius_m = number(fields.pop("radius", None))
            if word(fields.get("uomdimensions")) in ("FT", "FEET"):
                radius_m *= heights.METRES_PER_FOOT
                self._source.facts["radii"] = "in feet where the limits are"
            return self._circle(label, fields.pop("center", None), radius_m)
        extent = self._fields(fields.pop("extent", None))
        if geometry_type == "POINT" and word(extent.get("subtype")) == "CIRCLE":  # ED-318, always in metres
            self._formats.add("ED-318")
            return self._circle(label, coordinates, number(extent.get("radius")))
        if "rings" in fields:
            raise self._source.error(f"this is Esri's JSON: download it as GeoJSON, or try {TO_GEOJSON}")
        found = "has a geometry of no type" if stated_type is None else f"is a {quoted(stated_type)}"
        raise self._source.error(
            f"zone {label} {found}, but zones must be polygons, or circles as ED-318 and ED-269 write them"
        )

    def _polygon(self, label: str, geometry_type: str, coordinates: Any) -> Any:
        try:
            polygon = shape({"type": geometry_type, "coordinates": coordinates})
        except (ValueError, TypeError, LookupError, shapely.errors.ShapelyError):
            polygon = shapely.Polygon()
        if polygon.is_empty:
            raise self._source.error(
                f"zone {label} holds no polygon: a ring needs three or more corners, each of two numbers"
            )
        if polygon.has_z:
            third = shapely.get_coordinates(polygon, include_z=True)[:, 2]
            self._unused.add("a corner's third coordinate", third[third != 0][:3].tolist())
        return shapely.force_2d(polygon)

    def _circle(self, label: str, centre: Any, radius_m: float) -> Circle:
        if not isinstance(centre, list) or len(centre) < 2:
            raise self._source.error(f"zone {label} is a circle with no centre, such as [2.35, 48.85]")
        if not 0 < radius_m <= MAP_RANGE_M:
            raise self._source.error(
                f"zone {label} is a circle, and needs a radius above 0 and up to {MAP_RANGE_M / 1000:,.0f} km"
            )
        return Circle(centre=shapely.Point(number(centre[0]), number(centre[1])), radius_m=radius_m)

    def _layer(self, fields: Fields) -> Layer:
        names = fields.keys()
        if names & {"lowerreference", "upperreference"}:
            self._formats.add("ED-318")
            return _in_one_unit(fields, fields.pop("uom", "M"), value="{}", reference="{}reference")
        if names & {"lowerverticalreference", "upperverticalreference"}:
            self._formats.add("ED-269")
            unit = fields.pop("uomdimensions", None)
            return _in_one_unit(fields, unit, value="{}limit", reference="{}verticalreference")
        if names & {"lower_val", "upper_val"}:
            self._formats.add("the FAA's airspace")
            return _layer_of(_faa_limit(fields, "lower"), _faa_limit(fields, "upper"))
        if names >= _FACILITY_MAP_FIELDS:
            self._formats.add("an FAA facility map")
            # Its ceiling is the highest that the FAA readily authorises, so the zone starts there.
            return Layer(floor=heights.limit(fields.pop("ceiling"), fields.pop("unit", "FT"), "AGL"))
        if names >= {"floor", "ceiling"} and math.isnan(number(fields["ceiling"])):  # in words
            self._formats.add("the FAA's flight restrictions")
            return Layer(*(heights.limit_in_words(fields.pop(name)) for name in ("floor", "ceiling")))
        return _layer_of(self._openaip_limit(fields, "lower"), self._openaip_limit(fields, "upper"))

    def _openaip_limit(self, fields: Fields, end: str) -> Limit | None:
        """Its exports have numbers for the codes. Its converters have words, and call a limit a ceiling."""
        for name in (f"{end}limit", f"{end}ceiling"):
            if stated := self._fields(fields.get(name)):
                self._formats.add("OpenAIP")
                del fields[name]
                if fields.keys() & {f"{end}limitmin", f"{end}limitmax"}:  # which moves it at times or places
                    return None
                unit = stated.get("unit")
                reference = stated.get("referencedatum")
                return heights.limit(
                    stated.get("value"),
                    _OPENAIP_UNITS.get(number(unit), unit),
                    _OPENAIP_REFERENCES.get(number(reference), reference),
                )
        return None


def _label(place: int, names: tuple[str, ...]) -> str:
    return quoted(names[0]) if names else f"number {place}"


def _texts(name: Any) -> list[str]:
    """ED-318 has a list, with a text for each language."""
    if isinstance(name, str) and name.lstrip().startswith("["):
        with suppress(ValueError):
            name = json.loads(name)
    entries = name if isinstance(name, list) else [name]
    texts = [_text_of(entry) if isinstance(entry, dict) else entry for entry in entries]
    return [str(text).strip() for text in texts if word(text)]


def _text_of(translation: dict[str, Any]) -> Any:
    return next((text for name, text in translation.items() if word(name) == "TEXT"), None)


def _kind(fields: Fields, is_openaip: bool) -> str:
    if fields.keys() >= _FACILITY_MAP_FIELDS:
        return FACILITY_MAP
    stated = [fields.pop(name) for name in _KIND_FIELDS if name in fields]
    if not stated:
        return ""
    code = number(stated[0])
    if is_openaip and code in range(len(_OPENAIP_KINDS)):
        return _OPENAIP_KINDS[int(code)]
    return as_kind(stated[0])


def as_kind(text: Any) -> str:
    """A kind in one spelling. ED-318 and ED-269 differ in a letter."""
    return "_".join(word(text).split()).replace("AUTHORIS", "AUTHORIZ")


def _layer_of(floor: Limit | None, ceiling: Limit | None) -> Layer:
    """A limit that is left out is none."""
    return Layer(floor=floor or SURFACE, ceiling=ceiling or UNLIMITED)


def _in_one_unit(fields: Fields, unit: Any, value: str, reference: str) -> Layer:
    """The limits of ED-318 and ED-269. `value` and `reference` are the fields' names, less the end's."""

    def limit(end: str) -> Limit | None:
        stated = fields.pop(value.format(end), None)
        counts_from = fields.pop(reference.format(end), None)
        return None if stated is None else heights.limit(stated, unit, counts_from)

    return _layer_of(limit("lower"), limit("upper"))


def _faa_limit(fields: Fields, end: str) -> Limit | None:
    value, unit, code = (fields.pop(f"{end}_{part}", None) for part in ("val", "uom", "code"))
    is_left_out = value is None and code is None
    if is_left_out or word(code) == "UNLTD" or number(value) == _FAA_NO_CEILING:
        return None
    return heights.limit(value, unit, code)
