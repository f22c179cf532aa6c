"""Small files in the forms of public ones, with values worked out by hand."""

import gzip
import zipfile

import numpy as np
import pytest

from noma_gym.files.channels import read_channels
from noma_gym.files.projection import Projection
from noma_gym.files.routes import read_route
from noma_gym.files.sites import read_sites
from support.files import CASES, assert_mentions, assert_places, refusal, write

NORTHWARD = [(46.1, 7.2), (46.1005, 7.2), (46.101, 7.2)]
THREE_SITES = [(46.1, 7.2), (46.105, 7.2), (46.1, 7.208)]
OFCOM = [(52.5978, -2.0014), (52.5978, -1.994), (52.6032, -2.0014)]
HOME = (47, 8)
NORTH = (47.005, 8)
EAST = (47.005, 8.01)
GROUND = {"route_ground_elevation_m": 500}

# The file, its options, its places (degrees, or metres east and north), its heights and its times.
ROUTES = [
    ("px4_local.csv", {}, [(0, 0), (0, 60), (80, 60)], [2, 8, 8], [0, 10, 20]),
    ("px4_local_high.csv", {}, [(0, 0), (0, 60), (80, 60)], [2, 40, 40], [0, 10, 20]),
    ("ned_low.csv", {"route_axes": "ned"}, [(0, 0), (0, 60), (80, 60)], [2, 8, 8], [0, 10, 20]),
    ("empty_agl.csv", GROUND, [(1000, 2000), (1100, 2000), (1100, 2050)], [30, 30, 40], None),
    ("gpstime.csv", {}, NORTHWARD, [30, 30, 30], [0, 60, 120]),
    ("humidity_h.csv", GROUND, NORTHWARD, [20, 50, 80], [0, 10, 20]),
    ("px4_gps_e7.csv", GROUND, [(lat, 11.2) for lat, _ in NORTHWARD], [20, 50, 80], [0, 10, 20]),
    ("litchi.csv", {}, NORTHWARD[:2], [30, 45], None),
    ("track.kml", {}, NORTHWARD[::2], [30, 40], None),
    ("track.gpx", GROUND, NORTHWARD[::2], [20, 50], [0, 20]),
    ("mission.waypoints", {}, [(46.1, 7.2), (46.101, 7.2), (46.1, 7.2)], [30, 40, 40], None),
    ("two_landings.plan", {}, [HOME, NORTH, (47.002, 8), HOME], [50, 50, 40, 40], None),
    ("after_return.plan", {}, [HOME, NORTH, HOME], 50, None),
    ("payload_place.plan", {}, [HOME, NORTH, EAST, HOME], 50, None),
    ("jump_to_tag.plan", {}, [HOME, NORTH, *[EAST, NORTH] * 4], 50, None),
    ("change_altitude.plan", {}, [HOME, NORTH, NORTH, HOME], [50, 50, 80, 80], None),
    ("terrain_survey.plan", {}, [HOME, *((47.005 + i / 1000, 8) for i in range(5))], 50, None),
]
SITES = [
    ("antennaht.csv", {}, OFCOM, [15, 22.5, 31]),
    ("sitelng.csv", {}, OFCOM, [15, 22.5, 31]),
    ("split_dms.csv", {}, [(47.99, -1.5), (48.01, -1.51), (48, -2.01), (48.005, -1.75)], [30, 22.5, 41, 18]),
    ("tx_rx_height.csv", {}, THREE_SITES, [30, 22, 41]),
    ("two_operators.csv", {"sites_keep": "operator=Alpha"}, THREE_SITES, np.nan),
    ("sites.kmz", {}, THREE_SITES, np.nan),
    ("one_csv.zip", {}, THREE_SITES, [30, 22, 41]),
]


def zipped(folder, text):
    with zipfile.ZipFile(folder / "file.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/DATA.TXT", text)
        archive.writestr("README.txt", "lat,lon\n1,2\n")
        archive.writestr("__MACOSX/export/._DATA.TXT", b"\0\5\26\7")
    return folder / "file.zip"


def copies(folder, name):
    """The file itself, and then its text as other programs would save it."""
    yield CASES / name
    if zipfile.is_zipfile(CASES / name):
        with zipfile.ZipFile(CASES / name) as archive:
            text = archive.read(archive.namelist()[0]).decode()
    else:
        text = (CASES / name).read_text()
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252"):
        yield write(folder, text, encoding=encoding)
    for changed in (text.replace("\n", "\r\n"), text.replace("\n", "\r"), f"\n{text}\n\n", text.rstrip()):
        yield write(folder, changed)
    yield write(folder, gzip.compress(text.encode()))
    yield zipped(folder, text.encode("utf-16"))
    if not name.endswith(".plan"):  # JSON's keys have one spelling
        yield write(folder, text.lower())
        yield write(folder, text.upper())


@pytest.mark.parametrize(
    ("name", "options", "places", "heights", "times"), ROUTES, ids=[x[0] for x in ROUTES]
)
def test_routes_however_they_are_saved(tmp_path, name, options, places, heights, times):
    for path in copies(tmp_path, name):
        route = read_route(path, **options)
        if route.projection is None:
            np.testing.assert_allclose(route.waypoints_m, np.column_stack([places, heights]))
        else:
            assert_places(route, places, heights)
        assert route.times_s is None if times is None else route.times_s == pytest.approx(times)


@pytest.mark.parametrize(("name", "options", "places", "heights"), SITES, ids=[x[0] for x in SITES])
def test_site_lists_however_they_are_saved(tmp_path, name, options, places, heights):
    for path in copies(tmp_path, name):
        assert_places(read_sites(path, **options), places, heights)


def test_px4_s_local_position_finds_its_place_on_a_site_list_s_map():
    city = Projection(46.1, 7.19)
    route = read_route(CASES / "px4_local.csv", city)
    np.testing.assert_allclose(
        route.waypoints_m[:, :2] - city.to_metres(46.1, 7.2), [[0, 0], [0, 60], [80, 60]], atol=0.02
    )
    assert_mentions(route.notes, "count from 46.10000, 7.20000")


@pytest.mark.parametrize("name", ["octave_hdf5.mat", "octave_v7.mat"])
def test_octave_s_arrays_keep_their_axes(name):
    found = read_channels(CASES / name, channels_axes="gbs,antenna")
    np.testing.assert_array_equal(found.channels, np.array([[[1, 2, 3], [4, 5, 6]]]) * (1 + 10j))


def test_one_element_of_an_uneven_cell_array():
    path = CASES / "uneven_cell.mat"
    axes = {"channels_axes": "gbs,antenna"}
    assert_mentions(refusal(read_channels, path, **axes), "different shapes", "H{1}")
    found = read_channels(path, channels_variable="H{2}", **axes)
    np.testing.assert_array_equal(found.channels, np.array([[[1, 2], [3, 4], [5, 6]]]) * (1 + 1j))
    assert_mentions(refusal(read_channels, path, channels_variable="H{3}", **axes), "'H{3}'", "holds 'H'")


@pytest.mark.parametrize("name", ["nested_hdf5.mat", "nested_v7.mat"])
def test_structs_and_cells_that_octave_wrote(name):
    """H = reshape(1:24, 2, 3, 4) * (1 + 2i); s.H = H; c = {H(:,:,1), H(:,:,2); H(:,:,3), H(:,:,4)};
    a(1).H = H(:,:,1); a(2).H = H(1,:,2); big = num2cell(1:12);
    """
    pages = np.arange(1, 25).reshape(2, 3, 4, order="F").transpose(2, 0, 1) * (1 + 2j)
    for variable, axes, expected in [
        ("s.H", "gbs,antenna,draw", pages),
        ("c", "draw,draw,gbs,antenna", pages),
        ("c{2}", "gbs,antenna", pages[2:3]),
        ("c{1,2}", "gbs,antenna", pages[1:2]),
        ("a(2).H", "gbs,antenna", pages[1:2, :1]),
        ("big", "gbs,antenna,draw", np.arange(1, 13).reshape(1, 12, 1)),
    ]:
        found = read_channels(CASES / name, channels_variable=variable, channels_axes=axes)
        np.testing.assert_array_equal(found.channels, expected)
    assert_mentions(refusal(read_channels, CASES / name, channels_variable="a.H"), "as in a(1).H")
    assert_mentions(
        refusal(read_channels, CASES / name, channels_variable="s.name"), "not an array of numbers"
    )


@pytest.mark.parametrize(
    ("start", "phrases"),
    [
        ((CASES / "header_only.ulg").read_bytes(), ["a PX4 ULog", "ulog2csv"]),
        (b"\xa3\x95\x80\x80YFMT\0BBnNZ", ["an ArduPilot binary log", "--types POS"]),
        ((1_700_000_000 * 10**6).to_bytes(8) + b"\xfd\x1c\0\0", ["telemetry log", "GLOBAL_POSITION_INT"]),
        (b"\0\0\x27\x0a" + bytes(96), ["a shapefile", "ogr2ogr"]),
        (b"\x03\x7e\x0c\x13\x02\0\0\0a\0Z\0\0\0name", ["a shapefile", "ogr2ogr"]),
    ],
    ids=range(5),
)
def test_binary_files_are_named_with_their_conversion(tmp_path, start, phrases):
    for path in (
        write(tmp_path, start),
        write(tmp_path, gzip.compress(start), "a.gz"),
        zipped(tmp_path, start),
    ):
        assert_mentions(refusal(read_route, path), *phrases)
