"""Each error's advice is followed to the letter, and must give the right result."""

import re

import numpy as np
import pytest

from noma_gym.files.routes import read_route
from noma_gym.files.sites import read_sites
from support.files import CASES, assert_mentions, assert_places, collection, feature, refusal, write

MELBOURNE = [(-37.81, 144.97), (-37.82, 144.95)]
SWAPPED = "144.97,-37.81\n144.95,-37.82\n"


def advised(message, condition=""):
    """The options that the message spells out after `condition`, such as "set a to 'b' and c to d"."""
    clause = message[message.index(condition) :].split(";")[0]
    pairs = re.findall(r"((?:sites|route)_\w+) to ('[^']*'|[\w-]+)", clause)
    return {name: value.strip("'") for name, value in reversed(pairs)}


@pytest.mark.parametrize(
    ("content", "condition"),
    [
        (f"lat,lon\n{SWAPPED}", "if the two are swapped"),
        ("id;lat, lon\n" + SWAPPED.replace("144", "1;144"), "if the two are swapped"),
        (collection(*(feature("Point", list(place)) for place in MELBOURNE)), "if the two are swapped"),
        ("lat,lon\n-378100000,1449700000\n-378200000,1449500000\n", "if these are degrees times"),
        ("lat,lon\n-37.81,144.97\nnorth,144\n-37.82,144.95\n", "or set"),
    ],
    ids=range(5),
)
def test_advice_on_positions(tmp_path, content, condition):
    path = write(tmp_path, content)
    assert_places(read_sites(path, **advised(refusal(read_sites, path), condition)), MELBOURNE)


def test_advice_on_metres_and_degrees_under_the_other_s_headers(tmp_path):
    path = write(tmp_path, "lat,lon\n5411932,448251\n5412000,448300\n")
    sites = read_sites(path, **advised(refusal(read_sites, path), "if these are metres"))
    assert sites.positions_m.tolist() == [[448251, 5411932], [448300, 5412000]]
    path = write(tmp_path, f"X,Y\n{SWAPPED}")
    options = re.search(r"name them as (\w+) and (\w+)", refusal(read_sites, path)).groups()
    assert_places(read_sites(path, **dict(zip(options, "XY", strict=True))), MELBOURNE)


@pytest.mark.parametrize(
    "content",
    [
        "lat,lon\nnorth,144\n",
        collection(feature("Point", [448251.5, 5411932.5])),
        "geometry\nPOINT (448251.5 5411932.5)\n",
    ],
    ids=range(3),
)
def test_no_advice_is_given_that_could_not_work(tmp_path, content):
    message = refusal(read_sites, write(tmp_path, content))
    assert "bad_rows" not in message and "x_column" not in message


def test_advice_on_an_axis_that_points_down():
    path = CASES / "ned_low.csv"
    assert read_route(path, **advised(refusal(read_route, path))).waypoints_m[:, 2].tolist() == [2, 8, 8]
    assert read_route(path, route_axes="enu").waypoints_m.tolist() == [[0, 0, 0], [60, 0, 0], [60, 80, 0]]


def test_advice_on_a_flight_below_its_take_off_point(tmp_path):
    items = [
        {"command": 16, "frame": 3, "params": [0, 0, 0, 0, 47, 8 + i / 99, h]}
        for i, h in enumerate((40, -30))
    ]
    for content in ("x,y,rel_alt\n0,0,40\n90,0,-30\n", {"fileType": "Plan", "mission": {"items": items}}):
        path = write(tmp_path, content)
        assert "set route_min_height_m" in refusal(read_route, path)
        assert read_route(path, route_min_height_m=5).waypoints_m[:, 2].tolist() == [40, 5]


def test_advice_on_heights_in_millimetres(tmp_path):
    path = write(tmp_path, "x,y,agl\n0,0,30000\n90,0,120000\n")
    assert "route_height_unit" in refusal(read_route, path)
    assert read_route(path, route_height_unit="mm").waypoints_m[:, 2].tolist() == [30, 120]
    assert "route_height_unit" in read_route(write(tmp_path, "x,y,agl\n0,0,30000\n90,0,80000\n")).notes[0]


def test_advice_on_two_columns_that_differ(tmp_path):
    path = write(tmp_path, "x,y,tx_ant_height,rx_ant_height\n0,0,30,20\n500,0,40,25\n")
    number, option = re.search(r"columns \d .*, (\d) .* with (\w+)", refusal(read_sites, path)).groups()
    assert read_sites(path, **{option: number}).heights_m.tolist() == [20, 25]


def test_advice_on_several_lines(tmp_path):
    legs = [[2.3, 48.8], [2.3, 48.81]], [[2.31, 48.81], [2.31, 48.82]]
    path = write(
        tmp_path, collection(*(feature("LineString", leg, name=f"leg {i}") for i, leg in enumerate(legs)))
    )
    one, both = re.findall(r"'(feature=[^']+)'", refusal(read_route, path))
    assert_places(read_route(path, route_keep=one), np.fliplr(legs[0]))
    assert_places(read_route(path, route_keep=both), np.fliplr(np.vstack(legs)))
    assert_places(read_route(path, route_keep="name=leg 1"), np.fliplr(legs[1]))


def test_the_note_on_mixed_operators():
    path = CASES / "two_operators.csv"
    assert list(read_sites(path, **advised(read_sites(path).notes[0], "to keep")).names) == [
        "Ash",
        "Birch",
        "Cedar",
    ]


def test_advice_on_a_shifted_header():
    path = CASES / "shifted.csv"
    message = refusal(read_route, path)
    assert "route_angle_unit" not in message and "route_x_column" not in message
    route = read_route(path, **advised(message, "if the header is shifted"))
    assert_places(route, [(46.2 + 0.0004 * row, 9.1 + 0.0002 * row) for row in range(6)])


@pytest.mark.parametrize(
    "rows", ["334,520\n335,521\n", "461000000,72000000\n" * 3], ids=["small", "constant"]
)
def test_no_unit_is_advised_that_gives_no_route(tmp_path, rows):
    assert "route_angle_unit" not in refusal(read_route, write(tmp_path, f"lat,lon\n{rows}"))


def test_skipping_is_not_advised_if_most_rows_are_bad(tmp_path):
    assert "bad_rows" not in refusal(read_sites, write(tmp_path, "lat,lon\n46,7\n" + "north,7\n" * 5))


def test_a_route_of_no_length_gets_a_note(tmp_path):
    assert_mentions(read_route(CASES / "shifted.csv", route_angle_unit="e7").notes, "no length")
    assert_mentions(read_route(write(tmp_path, "x,y,z\n5,5,10\n5,5,90\n")).notes, "no length")
    assert read_route(write(tmp_path, "x,y,z\n5,5,10\n5,17,90\n")).notes == []


def test_a_log_that_is_read_as_sites_gets_a_note(tmp_path):
    path = CASES / "two_flights.xlsx"
    assert_mentions(read_sites(path, sites_sheet="morning").notes, "'Time'", "meant as the route")
    untimed = write(tmp_path, "x,y\n" + "".join(f"{3 * step},0\n" for step in range(50)))
    assert_mentions(read_sites(untimed).notes, "about 3 m", "meant as the route")
    sectors = "".join(f"{500 * (row // 3) + row % 3},0,{7 * row % 30}\n" for row in range(30))
    assert read_sites(write(tmp_path, f"x,y,timestamp\n{sectors}")).notes == []


@pytest.mark.parametrize("header", ["alt_ellipsoid", "height_HAE", "height (WGS84)"])
def test_advice_on_heights_above_the_ellipsoid(tmp_path, header):
    path = write(tmp_path, f"lat,lon,{header}\n46.1,7.2,139\n46.101,7.2,139\n")
    assert_mentions(refusal(read_route, path), "ground's height above the ellipsoid")
    assert_mentions(read_route(path, route_ground_elevation_m=79).notes, "ellipsoid")
