import gzip
import json

import numpy as np
import pyproj
import pytest
import shapely

from noma_gym.files.projection import Projection
from noma_gym.files.zones import read_zones
from noma_gym.files.zones.document import holds_zones
from support.files import CASES, assert_mentions, collection, feature, refusal, write
from support.missions import box, zone_file

HOLED = {"type": "Polygon", "coordinates": [box(0, 0, 100, 100), box(40, 40, 60, 60)]}
LOOPED = [
    [0, 0],
    [30, 0],
    [30, 20],
    [10, 20],
    [10, 10],
    [20, 10],
    [20, 30],
    [0, 30],
]  # twice round its middle


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("document", "area"),
    [
        (HOLED, 9600),
        ({"type": "Feature", "properties": {"name": "Hôpital"}, "geometry": HOLED}, 9600),
        ({"type": "GeometryCollection", "geometries": [HOLED, HOLED]}, 9600),
        ({"type": "MultiPolygon", "coordinates": [[box(0, 0, 10, 10)], [box(5, 0, 15, 10)]]}, 150),
        ({"type": "Polygon", "coordinates": [[[0, 0, 9], [10, 10, 9], [10, 0, 9], [0, 10, 9]]]}, 50),
        ({"type": "Polygon", "coordinates": [LOOPED]}, 800),
        ({"type": "Polygon", "coordinates": [LOOPED, box(2, 2, 4, 4)]}, 796),
        ({"type": "Polygon", "coordinates": HOLED["coordinates"][::-1]}, 10_000),
    ],
)
def test_every_form_of_polygon_closes_its_area(document, area, encoding, tmp_path):
    path = tmp_path / "zones.json"
    path.write_bytes(json.dumps(document, ensure_ascii=False).encode(encoding))
    assert read_zones(path, None, "m").area.area == pytest.approx(area)


def test_degrees_are_longitude_first_and_long_edges_follow_their_parallel(tmp_path):
    projection = Projection(60.0, 179.99)
    far = [box(0, -60, 1, -59)]
    area = read_zones(
        zone_file(tmp_path, [box(170, 60.001, 180, 61)], [box(-180, 59, -179, 60)], far), projection
    ).area
    points = projection.to_metres([60.002, 60.0005, 59.999, 59.999], [175, 175, -179.999, 179.999])
    assert shapely.contains_xy(area, *points.T).tolist() == [True, False, True, False]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('{"type": "Point", "coordinates": [2, 48]}', "zones must be polygons"),
        ('{"type": "Feature", "geometry": null}', "no geometry"),
        ('{"type": "FeatureCollection", "features": []}', "holds no polygon"),
        (json.dumps(HOLED)[:-9], "truncated or damaged"),
        (json.dumps(HOLED), "set no_fly_unit to m"),
        (json.dumps(HOLED | {"crs": {"properties": {"name": "EPSG:2154"}}}), "'EPSG:2154', not degrees"),
        ("// exported\n" + json.dumps(HOLED), "starts with a comment"),
        ("<kml></kml>", "not GeoJSON; `ogr2ogr"),
    ],
)
def test_what_is_not_a_zone_is_named(text, reason, tmp_path):
    path = tmp_path / "zones.geojson"
    path.write_text(text)
    with pytest.raises(ValueError, match=reason):
        read_zones(path, Projection(48.0, 2.0))


def test_degrees_are_not_read_as_metres(tmp_path):
    with pytest.raises(ValueError, match="seem to be in degrees"):
        read_zones(zone_file(tmp_path, [box(2.34, 48.85, 2.35, 48.86)]), None, "m")


SQUARE = {"type": "Polygon", "coordinates": [box(9.104, 46.198, 9.108, 46.201)]}


def read(folder, document, height_m=100, encoding="utf-8", **options):
    text = document if isinstance(document, str) else json.dumps(document, ensure_ascii=False)
    path = write(folder, text, "zones.json", encoding)
    return read_zones(path, None, uav_height_m=height_m, own_map=True, **options)


def plain(**properties):
    return collection({"type": "Feature", "geometry": SQUARE, "properties": properties})


def ed318(lower, upper, reference="AGL", uom="m", geometry=SQUARE, **properties):
    layer = {
        "lower": lower,
        "lowerReference": reference,
        "upper": upper,
        "upperReference": reference,
        "uom": uom,
    }
    properties = {"name": [{"text": "Jail", "lang": "en"}], "type": "PROHIBITED"} | properties
    return collection({"type": "Feature", "geometry": geometry | {"layer": layer}, "properties": properties})


def ed269(lower, upper, uom="M", outline=SQUARE, **members):
    volume = {"lowerLimit": lower, "upperLimit": upper, "uomDimensions": uom, "horizontalProjection": outline}
    volume |= {"lowerVerticalReference": "AGL", "upperVerticalReference": "AGL"}
    return {"name": "Jail", "type": "COMMON", "restriction": "PROHIBITED", "geometry": [volume]} | members


def faa(lower, upper):
    names = [f"{end}_{part}" for end in ("LOWER", "UPPER") for part in ("VAL", "UOM", "CODE")]
    return plain(NAME="Jail", TYPE_CODE="P", **dict(zip(names, [*lower, *upper], strict=True)))


def openaip(lower, upper, kind=3, **members):
    keys = ("value", "unit", "referenceDatum")
    limits = {
        "lowerLimit": dict(zip(keys, lower, strict=True)),
        "upperLimit": dict(zip(keys, upper, strict=True)),
    }
    return {"name": "Jail", "type": kind, "icaoClass": 8, "onDemand": False} | limits | members


# Each is a zone from 200 to 400 ft, which are 60.96 and 121.92 m, over ground at 100 ft.
FORMATS = {
    "ED-318": ed318(200, 400, uom="ft"),
    "ED-318 above sea level": ed318(91.44, 152.4, "AMSL"),
    "ED-269": {"title": "Zones", "features": [ed269(200, 400, "FT")]},
    "ED-269 as a zone list": {"formatVersion": "1", "UASZoneList": [ed269(60.96, 121.92)]},
    "ED-269 as a bare list": [ed269(200, 400, "FT", applicability=[{"permanent": "YES"}])],
    "FAA airspace": faa(("200", "FT", "SFC"), (500, "FT", "MSL")),
    "FAA restrictions": plain(Facility="Jail", Floor="200 ft AGL", Ceiling="400' AGL"),
    "OpenAIP GeoJSON": plain(**openaip((200, 1, 0), (152.4, 0, 1))),
    "OpenAIP JSON": [openaip((300, 1, 1), (400, 1, 0), geometry=SQUARE)],
    "OpenAIP API": {"totalPages": 1, "items": [openaip((300, 1, 1), (400, 1, 0), geometry=SQUARE)]},
    "OpenAIP converters": plain(
        name="Jail",
        lowerCeiling={"value": 200, "unit": "FT", "referenceDatum": "GND"},
        upperCeiling={"value": 500, "unit": "FT", "referenceDatum": "MSL"},
    ),
}


def resaved(item, key=str, leaf=lambda value: value):
    if isinstance(item, dict):
        return {key(name): resaved(item[name], key, leaf) for name in reversed(item)}
    return [resaved(member, key, leaf) for member in item] if isinstance(item, list) else leaf(item)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    "form",
    [
        {},
        {"key": str.upper},
        {"key": str.lower},
        {"leaf": lambda value: f" {value} ".lower()},
        {"leaf": lambda value: float(value) if type(value) is int else value},
    ],
    ids=["reordered", "upper", "lower", "padded text", "floats"],
)
def test_each_format_closes_the_heights_between_its_limits(name, form, tmp_path):
    for height_m, area_km2 in ((60.9, 0), (60.96, 0.103), (121.92, 0.103), (122, 0)):
        zones = read(tmp_path, resaved(FORMATS[name], **form), height_m, no_fly_ground_elevation_m=30.48)
        assert zones.area.area / 1e6 == pytest.approx(area_km2, abs=5e-4)
        assert zones.zones[0].stated.label.lower() == "'jail'"
        assert [note for note in zones.notes if "no effect" not in note and "none of its" not in note] == []
    assert holds_zones(tmp_path / "zones.json")


def test_fields_that_a_gis_tool_saved_as_text_read_alike(tmp_path):
    nested = openaip((150, 0, 0), (400, 0, 0), name=[{"text": "Jail"}])
    as_text = {name: json.dumps(value) for name, value in nested.items()}
    assert read(tmp_path, plain(**as_text)).summary == read(tmp_path, plain(**nested)).summary
    assert read(tmp_path, plain(**as_text)).area.is_empty


@pytest.mark.parametrize(
    ("name", "area_km2"),
    [
        ("zones_floor.geojson", 0),
        ("ed318_no_restriction.geojson", 0),
        ("ed318_circle.geojson", 0.0314),
        ("zones_ed269.json", 0.103),
        ("zones_inspect.geojson", 0.103),
    ],
)
def test_the_area_that_each_case_closes_at_100_m(name, area_km2):
    zones = read_zones(CASES / name, None, uav_height_m=100, own_map=True)
    assert zones.area.area / 1e6 == pytest.approx(area_km2, rel=2e-3)


def test_each_volume_of_a_zone_has_its_own_limits(tmp_path):
    half = {"type": "Polygon", "coordinates": [box(9.104, 46.198, 9.106, 46.201)]}
    tiers = [
        ed318(50, 150)["features"][0]["geometry"],
        ed318(0, 50, geometry=half)["features"][0]["geometry"],
    ]
    as_ed318 = {"type": "Feature", "geometry": {"type": "GeometryCollection", "geometries": tiers}}
    as_ed269 = [ed269(0, 0, geometry=ed269(50, 150)["geometry"] + ed269(0, 50, outline=half)["geometry"])]
    for document in (as_ed318, as_ed269):
        low, high = (read(tmp_path, document, height_m) for height_m in (30, 100))
        assert high.area.area == pytest.approx(2 * low.area.area) and high.summary.facts["zones"] == "1"


@pytest.mark.parametrize("centre", [[2.356, 48.85], [179.999, -17.0], [30.0, 89.999]])
def test_a_circle_closes_all_within_its_radius_along_the_ground(centre, tmp_path):
    point = {"type": "Point", "coordinates": centre, "extent": {"subType": "Circle", "radius": 3048}}
    circle = {"type": "Circle", "center": centre, "radius": 10_000}
    projection = Projection(centre[1] - 0.5, centre[0])
    bearings = np.random.default_rng(0).uniform(0, 360, 500)
    for document in (ed318(0, 400, uom="ft", geometry=point), ed269(0, 400, "FT", circle)):
        area = read_zones(write(tmp_path, document), projection).area
        for distance_m, is_inside in ((3047.99, True), (3048.2, False)):
            spokes = [np.full(500, value) for value in (*centre, distance_m)]
            lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(spokes[0], spokes[1], bearings, spokes[2])
            assert set(shapely.contains_xy(area, *projection.to_metres(lat, lon).T)) == {is_inside}


@pytest.mark.parametrize(
    ("document", "ground_m", "phrase"),
    [
        (ed318(500, 900, "AMSL"), None, "no_fly_ground_elevation_m"),
        (ed318(-600, 50, "AMSL"), None, "no_fly_ground_elevation_m"),
        (ed318(200, 900, "WGS84"), 35, "without the geoid"),
        (faa((10, "FL", "STD"), (-9998, None, None)), 35, "without the weather"),
        (faa((0, "FT", "SFC"), (None, None, "BYNOTAM")), 35, "not understood"),
        (ed318(150, 900, "QFE"), None, "not understood"),
        (ed318(150, 900, uom="yd"), None, "not understood"),
        (ed318("high", 900), None, "not understood"),
        ([ed269(150, 900, None)], None, "not understood"),
        (ed318(900, 150), None, "not above the floor"),
        (ed318(0, 0), None, "not above the floor"),
        (ed318(0, 120, type="REQ_AUTHORIZATION"), None, "'REQ_AUTHORIZATION' (1); no_fly_exempt"),
        (ed318(0, 120, type="UNHEARD_OF"), None, "'UNHEARD_OF' (1)"),
        (plain(type="FIR"), None, "'FIR' (1); no_fly_exempt"),
        (ed318(0, 120, limitedApplicability=[{"endDateTime": "2019-12-31"}]), None, "endDateTime ('2019"),
        ([ed269(0, 120, restrictionConditions=["under 250 g"])], None, "restrictionConditions ('under"),
        (plain(TIMESOFUSE="0800 - 2200, DAILY"), None, "TIMESOFUSE ('0800"),
        (plain(**openaip((0, 1, 0), (900, 1, 0), byNotam=True)), None, "byNotam"),
        (plain(**openaip((900, 1, 0), (999, 1, 0), lowerLimitMin={"value": 50})), None, "value (50)"),
        (plain(floor=150, ceiling=900), None, "floor (150), ceiling (900)"),
        (plain() | {"properties": {"exceededTransferLimit": True}}, None, "one page"),
        ({"type": "Polygon", "coordinates": [[[9, 46, 70], [9.1, 46, 70], [9, 46.1, 70]]]}, None, "third"),
    ],
)
def test_doubt_and_what_is_not_used_keep_a_zone_closed_with_a_note(document, ground_m, phrase, tmp_path):
    zones = read(tmp_path, document, no_fly_ground_elevation_m=ground_m)
    assert not zones.area.is_empty
    assert_mentions(zones.notes, phrase)


@pytest.mark.parametrize(
    "document",
    [
        ed318(250, 900, "WGS84"),  # 35 m of ground, 86 m of geoid and 100 m of UAV stay below it
        faa((65, "FL", "STD"), (-9998, None, "UNLTD")),
        plain(**openaip((65, 6, 2), (195, 6, 2))),
        plain(**openaip((0, 1, 0), (195, 6, 2), kind=10)),  # a flight information region
        [ed269(0, 120, restriction="NO_RESTRICTION")],
    ],
)
def test_a_zone_that_surely_does_not_bind_the_uav_is_open(document, tmp_path):
    assert read(tmp_path, document, no_fly_ground_elevation_m=35).area.is_empty


def test_a_facility_maps_cell_is_closed_from_its_ceiling_up(tmp_path):
    cell = plain(CEILING=200, UNIT="Feet", APT1_FAAID="XYZ", APT1_NAME="Invented Field")
    below = read(tmp_path, cell, 60)
    assert below.area.is_empty and not read(tmp_path, cell, 62).area.is_empty
    assert_mentions(below.notes, "as if the FAA had authorised")


def test_exempt_zones_are_chosen_by_name_or_kind(tmp_path):
    zones = [
        ed269(0, 120, name="Fort, north"),
        ed269(0, 120, restriction="REQ_AUTHORISATION", identifier="B7"),
    ]
    for exempt, closed in (
        ("fort, north", [False, True]),
        ("b7", [True, False]),
        ("REQ_AUTHORIZATION, Fort, north", [False, False]),
    ):
        assert [
            zone.verdict.is_closed for zone in read(tmp_path, zones, no_fly_exempt=exempt).zones
        ] == closed
    with pytest.raises(ValueError, match=r"'Jial', which is no zone's name or kind.*Jail"):
        read(tmp_path, zones, no_fly_exempt="Jial")


@pytest.mark.parametrize("name", ["表", "予定表", "ソニー本社の構内"])  # each has a backslash's byte
def test_a_name_in_shift_jis_is_read(name, tmp_path):
    zones = read(tmp_path, plain(name=name), encoding="cp932")
    assert zones.zones[0].stated.names == (name,)
    (note,) = zones.notes
    assert_mentions(note, "cp932", "no_fly_encoding")
    assert read(tmp_path, plain(name=name), encoding="cp932", no_fly_encoding="cp932").notes == []


@pytest.mark.parametrize(
    ("geometry", "reason"),
    [
        (None, "has no geometry"),
        ({"type": "LineString", "coordinates": [[9, 46], [9, 47]]}, "is a 'LineString'"),
        ({"type": "Polygon", "coordinates": [[[9, 46], [9, 47]]]}, "three or more corners"),
        ({"type": "Polygon", "coordinates": [[[9, 46], [9, 47], [8, None]]]}, "two numbers"),
        ({"type": "Circle", "center": [9, 46], "radius": -1}, "needs a radius"),
        ({"type": "Circle", "center": [9, "north"], "radius": 1}, "not a number"),
        ({"type": "Circle", "radius": 1}, "no centre"),
    ],
)
def test_a_refusal_names_the_faulty_zone(geometry, reason, tmp_path):
    faulty = {"type": "Feature", "properties": {"name": "Jail"}, "geometry": geometry}
    path = write(tmp_path, collection(*plain(name="Park")["features"], faulty))
    assert_mentions(refusal(read_zones, path, Projection(46, 9)), "zone 'Jail'", reason)


def test_an_empty_polygon_is_left_out_with_a_note(tmp_path):
    zones = read(tmp_path, collection(*plain()["features"], feature("Polygon", [], name="Clipped")))
    assert zones.summary.facts["zones"] == "1"
    assert_mentions(zones.notes, "empty geometry", "'Clipped'")


def test_zones_are_told_from_sites_and_routes(tmp_path):
    point = feature("Point", [9, 46])
    line = feature("LineString", [[9, 46], [9, 47]])
    (polygon,) = plain()["features"]
    assert not holds_zones(write(tmp_path, collection(point, point, polygon)))
    assert not holds_zones(write(tmp_path, collection(line, polygon)))
    assert not holds_zones(CASES / "terrain_survey.plan")
    assert holds_zones(write(tmp_path, gzip.compress(json.dumps(plain()).encode("utf-16"))))
