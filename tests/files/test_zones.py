import json

import pytest
import shapely

from noma_gym.files.projection import Projection
from noma_gym.files.zones import read_zones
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
