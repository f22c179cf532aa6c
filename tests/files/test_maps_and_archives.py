import io
import zipfile

import numpy as np
import openpyxl
import pytest

from noma_gym.files import content
from noma_gym.files.routes import read_route
from noma_gym.files.sites import read_sites
from noma_gym.files.tables import documents
from support.files import CASES, assert_mentions, assert_places, feature, refusal, write

PLACES = [(46.1, 7.2), (46.101, 7.2)]
TABLE = "lat,lon\n46.1,7.2\n46.101,7.2\n"


def kml(*marks, head=""):
    body = "".join(f"<Placemark>{mark}</Placemark>" for mark in marks)
    return f'{head}<kml xmlns="urn:kml" xmlns:gx="urn:gx"><Document><Folder>{body}</Folder></Document></kml>'


def point(coordinates, mode="clampToGround"):
    return f"<Point><altitudeMode>{mode}</altitudeMode><coordinates>{coordinates}</coordinates></Point>"


def archive(folder, members):
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as file:
        for name, data in members.items():
            file.writestr(name, data)
    return folder / "a.zip"


def test_a_placemark_s_data_are_its_columns(tmp_path):
    data = '<name>{}</name><ExtendedData><Data name="height"><value>{}</value></Data><SchemaData>'
    data += '<SimpleData name="operator">{}</SimpleData></SchemaData></ExtendedData>'
    marks = (
        data.format("Cité &amp; Co", 30, "A") + point("7.2, 46.1, 530"),
        data.format("b", 25, "B") + point("7.2,46.101"),
    )
    text = kml(*marks, head='<?xml version="1.0" encoding="ISO-8859-1"?><!-- <by> me -->')
    sites = read_sites(write(tmp_path, text, encoding="latin-1"))
    assert_places(sites, PLACES, [30, 25])
    assert list(sites.names) == ["Cité & Co", "b"]
    assert_mentions(sites.notes, "'operator=A'")


def test_only_altitudes_relative_to_the_ground_are_heights(tmp_path):
    def sites(*modes, **options):
        marks = (point(f"{lon},{lat},30", mode) for (lat, lon), mode in zip(PLACES, modes, strict=True))
        return read_sites(write(tmp_path, kml(*marks)), **options)

    assert_places(sites("relativeToGround", "relativeToGround"), PLACES, 30)
    assert_places(sites("absolute", "clampToGround"), PLACES, np.nan)
    with pytest.raises(ValueError, match="sites_height_column to none"):
        sites("absolute", "relativeToGround")
    assert_places(sites("absolute", "relativeToGround", sites_height_column="none"), PLACES, np.nan)


def test_a_track_with_times_beside_placemarks(tmp_path):
    track = "<gx:Track><altitudeMode>absolute</altitudeMode><when>2024-03-04T10:00:00Z</when>"
    track += "<when>2024-03-04T10:00:20Z</when>"
    track += "<gx:coord>7.2 46.1 520</gx:coord><gx:coord>7.2 46.101 550</gx:coord></gx:Track>"
    path = write(tmp_path, kml(point("7,46"), track))
    route = read_route(path, route_ground_elevation_m=500)
    assert_places(route, PLACES, [20, 50])
    assert route.times_s.tolist() == [0, 20]
    assert_mentions(refusal(read_sites, CASES / "track.kml"), "no points", "as the route")


def test_gpx_waypoints_routes_and_segments(tmp_path):
    def points(tag):
        return [f'<{tag} lat="{lat}" lon="{lon}"><name>p{lat}</name></{tag}>' for lat, lon in PLACES]

    assert list(read_sites(write(tmp_path, f"<gpx>{''.join(points('wpt'))}</gpx>")).names) == [
        "p46.1",
        "p46.101",
    ]
    segments = "".join(f"<trkseg>{one}</trkseg>" for one in points("trkpt"))
    for body in ("".join(points("wpt")), f"<rte>{''.join(points('rtept'))}</rte>", f"<trk>{segments}</trk>"):
        assert_places(read_route(write(tmp_path, f"<gpx>{body}</gpx>")), PLACES, np.nan)
    path = write(tmp_path, f"<gpx><trk>{segments.replace('46.101', 'north')}</trk></gpx>")
    assert_mentions(refusal(read_route, path), "point 2", "'north'")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("declared", ['"7.2,46.1"', 'SYSTEM "place.txt"'])
def test_entities_are_never_expanded(tmp_path, declared, encoding):
    write(tmp_path, "7.2,46.1", "place.txt")
    text = kml(point("&place;"), head=f"<!DOCTYPE kml [<!ENTITY place {declared}>]>").encode(encoding)
    for path in (write(tmp_path, text), archive(tmp_path, {"doc.kml": text})):
        assert_mentions(refusal(read_sites, path), "entities")


def test_xml_that_is_cut_or_too_large(tmp_path, monkeypatch):
    text = (CASES / "track.gpx").read_text()
    for length in range(60, len(text) - 2, 23):
        assert_mentions(refusal(read_route, write(tmp_path, text[:length])), "truncated")
    monkeypatch.setattr(documents, "MAX_DOCUMENT_BYTES", 100)
    assert_mentions(refusal(read_route, CASES / "track.gpx"), "limit")


def test_archives(tmp_path, monkeypatch):
    path = archive(
        tmp_path, {"data/sites.csv": TABLE, "data/owners.csv": "id,owner\n1,a\n", "terms.pdf": "%PDF"}
    )
    assert_mentions(refusal(read_sites, path), "'data/sites.csv', 'data/owners.csv'", "sites_sheet")
    assert_places(read_sites(path, sites_sheet="data/sites.csv"), PLACES)
    assert_places(read_sites(path, sites_sheet="SITES.CSV"), PLACES)
    book = openpyxl.Workbook()
    saved = io.BytesIO()
    for line in TABLE.split():
        book.active.append(line.split(","))
    book.save(saved)
    assert_places(read_sites(archive(tmp_path, {"a.xlsx": saved.getvalue()})), PLACES)
    assert_mentions(
        refusal(read_sites, archive(tmp_path, {"a.shp": "", "a.dbf": ""})), "a shapefile", "unpack"
    )
    assert_mentions(refusal(read_sites, archive(tmp_path, {})), "nothing")
    monkeypatch.setattr(content, "MAX_TEXT_BYTES", 5000)
    assert_mentions(refusal(read_sites, archive(tmp_path, {"a.csv": TABLE * 999})), "unpacked", "limit")


def waylines(mode, heights):
    marks = "".join(
        f"<Placemark>{point(f'{lon},{lat}')}<wpml:executeHeight>{height}</wpml:executeHeight></Placemark>"
        for (lat, lon), height in zip(PLACES, heights, strict=True)
    )
    folder = f"<Folder><wpml:executeHeightMode>{mode}</wpml:executeHeightMode>{marks}</Folder>"
    return f'<kml xmlns:wpml="urn:wpml"><Document>{folder}</Document></kml>'


def test_a_dji_mission_is_read_as_it_is_flown(tmp_path):
    members = {"wpmz/template.kml": kml(point("7,46"), point("7.1,46"))}
    path = archive(tmp_path, members | {"wpmz/waylines.wpml": waylines("relativeToStartPoint", [30, 40])})
    assert_places(read_route(path), PLACES, [30, 40])
    path = archive(tmp_path, members | {"wpmz/waylines.wpml": waylines("WGS84", [530, 540])})
    assert_mentions(refusal(read_route, path), "route_ground_elevation_m")
    assert_places(read_route(path, route_ground_elevation_m=500), PLACES, [30, 40])


@pytest.mark.parametrize(
    "members",
    [
        {"licences.csv": TABLE, "LICENSE.txt": "Open data"},
        {"./sites.csv": TABLE, "./.hidden.csv": ""},
        {"doc.kml": kml(point("7.2,46.1"), point("7.2,46.101")), "files/notes.txt": "Surveyed in May"},
    ],
)
def test_the_member_that_holds_the_data(tmp_path, members):
    assert_places(read_sites(archive(tmp_path, members)), PLACES)


def test_each_part_of_a_placemark_has_its_own_altitude_mode(tmp_path):
    def line(mode):
        positions = "<coordinates>7.2,46.1,520 7.2,46.101,550</coordinates>"
        return f"<LineString><altitudeMode>{mode}</altitudeMode>{positions}</LineString>"

    def parts(*geometries):
        return write(tmp_path, kml(f"<MultiGeometry>{''.join(geometries)}</MultiGeometry>"))

    path = parts(line("absolute"), point("7.2,46.1,2", "relativeToGround"))
    assert_places(read_route(path, route_ground_elevation_m=500), PLACES, [20, 50])
    assert_mentions(refusal(read_route, parts(line("absolute"), line("relativeToGround"))), "altitudeMode")


def test_a_pin_on_the_ground_has_no_height(tmp_path):
    text = kml(point("7.2,46.1,0"), point("7.2,46.101,30", "relativeToGround"))
    assert_places(read_sites(write(tmp_path, text)), PLACES, [np.nan, 30])


def test_models_and_links_are_not_lost_in_silence(tmp_path):
    model = "<Model><Location><longitude>7.2</longitude><latitude>46.101</latitude></Location></Model>"
    link = "<NetworkLink><Link><href>more.kml</href></Link></NetworkLink></Folder>"
    sites = read_sites(write(tmp_path, kml(point("7.2,46.1"), model).replace("</Folder>", link)))
    assert_places(sites, PLACES)
    assert_mentions(sites.notes, "'more.kml'")
    assert_mentions(refusal(read_sites, write(tmp_path, kml().replace("</Folder>", link))), "'more.kml'")


def test_heights_and_times_in_less_usual_places(tmp_path):
    data = '<ExtendedData><Data name="height"><displayName>Height (ft)</displayName><value>100</value></Data>'
    span = "</ExtendedData><TimeSpan><begin>2024-03-04T10:00:{}Z</begin></TimeSpan>"
    marks = data + span.format(10) + point("7.2,46.1"), data + span.format(30) + point("7.2,46.101")
    route = read_route(write(tmp_path, kml(*marks)))
    assert_places(route, PLACES, 30.48)
    assert route.times_s.tolist() == [0, 20]
    text = '<gpx><wpt lat="46.1" lon="7.2"><extensions><height>30</height></extensions></wpt></gpx>'
    assert_places(read_sites(write(tmp_path, text)), PLACES[:1], 30)


def line(inside, altitudes=(",35", ",38")):
    positions = " ".join(f"{lon},{lat}{z}" for (lat, lon), z in zip(PLACES, altitudes, strict=True))
    return f"<LineString>{inside}<coordinates>{positions}</coordinates></LineString>"


def test_clamped_altitudes_are_ignored():
    route = read_route(CASES / "clamped.kml", route_ground_elevation_m=35)
    assert np.isnan(route.waypoints_m[:, 2]).all()
    assert_mentions(route.notes, "clampToGround", "uav_height_m applies")


@pytest.mark.parametrize(
    "content",
    [
        kml(line("")),
        kml(line("<gx:altitudeMode>clampToSeaFloor</gx:altitudeMode>")),
        feature("LineString", [[7.2, 46.1, 35], [7.2, 46.101, 38]], altitudeMode="clampToGround"),
    ],
    ids=["by default", "to the sea floor", "converted"],
)
def test_clamped_altitudes_are_used_only_if_asked_for(tmp_path, content):
    path = write(tmp_path, content)
    route = read_route(path)
    assert_places(route, PLACES, np.nan)
    assert_mentions(route.notes, "set route_height_column to altitude")
    assert_places(
        read_route(path, route_height_column="altitude", route_ground_elevation_m=5), PLACES, [30, 33]
    )


def test_an_altitude_offset_raises_a_line_unless_it_is_clamped(tmp_path):
    def route(mode, *altitudes, **options):
        inside = f"<gx:altitudeOffset>20</gx:altitudeOffset><altitudeMode>{mode}</altitudeMode>"
        return read_route(write(tmp_path, kml(line(inside, *altitudes))), **options)

    assert_places(route("relativeToGround"), PLACES, [55, 58])
    assert_places(route("relativeToGround", ("", "")), PLACES, 20)
    assert_places(route("absolute", route_ground_elevation_m=35), PLACES, [20, 23])
    assert_mentions(route("relativeToSeaFloor").notes, "added each altitudeOffset", "relativeToSeaFloor")
    assert_places(route("clampToGround"), PLACES, np.nan)
    assert_mentions(route("clampToGround").notes, "not used: altitudeOffset (20)")


def test_the_tracks_of_a_multitrack_share_its_altitude_mode(tmp_path):
    tracks = "".join(f"<gx:Track><gx:coord>{lon} {lat} 30</gx:coord></gx:Track>" for lat, lon in PLACES)
    text = kml(f"<gx:MultiTrack><altitudeMode>relativeToGround</altitudeMode>{tracks}</gx:MultiTrack>")
    assert_places(read_route(write(tmp_path, text)), PLACES, 30)
