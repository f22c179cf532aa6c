import datetime

import numpy as np
import openpyxl
import pyproj
import pytest

from noma_gym.files.projection import Projection
from noma_gym.files.routes import read_route
from support.files import assert_mentions, collection, feature, refusal, sample, write

MAP = Projection(48.0, 2.0)
HOME = (48.0, 2.0)
A = (48.001, 2.0)
B = (48.001, 2.002)


def assert_route(route, places, heights):
    np.testing.assert_allclose(np.column_stack(MAP.to_degrees(route.waypoints_m[:, :2])), places, rtol=1e-10)
    np.testing.assert_allclose(route.waypoints_m[:, 2], heights)


def log(folder, header, cells):
    rows = "".join(f"{lat};{lon};{cell}\n" for (lat, lon), cell in zip((HOME, A, B), cells, strict=True))
    return write(folder, f"lat;lon;{header}\n{rows}")


def test_waypoints_in_metres(tmp_path):
    route = read_route(write(tmp_path, "x,y,z\n0,0,50\n0,0,50\n300,400,80\n0,0,50\n"), MAP)
    assert route.waypoints_m.tolist() == [[0, 0, 50], [300, 400, 80], [0, 0, 50]]
    assert (route.times_s, route.projection, route.notes) == (None, None, [])


def test_degrees_with_no_map_are_centred_and_keep_their_lengths(tmp_path):
    route = read_route(log(tmp_path, "remark", "abc"))
    true_m = pyproj.Geod(ellps="WGS84").line_lengths(*np.transpose([HOME, A, B])[::-1])
    assert np.linalg.norm(np.diff(route.waypoints_m[:, :2], axis=0), axis=1) == pytest.approx(true_m)
    assert np.abs(route.waypoints_m[:, :2]).max() < 200 and np.isnan(route.waypoints_m[:, 2]).all()


def test_a_flight_log(tmp_path):
    text = """time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),\
ground_elevation_at_drone_location(feet),altitude_above_seaLevel(feet),max_altitude(feet),HOME.latitude
0,2024-05-01 10:00:00,0,0,0,300,300,0,48
100,2024-05-01 10:00:00,,,0,300,300,0,48
200,2024-05-01 10:00:00,48,2,-1,300,299,0,48
10200,2024-05-01 10:00:10,48.001,2,100,300,400,100,48
10200,2024-05-01 10:00:10,48.001,2,100,300,400,100,48
25700,2024-05-01 10:00:25,48.001,2.002,200,300,500,200,48
"""
    route = read_route(write(tmp_path, text), MAP)
    assert_route(route, [HOME, A, B], [0, 30.48, 60.96])
    assert route.times_s == pytest.approx([0, 10, 25.5])
    assert_mentions(
        route.notes, "row 2, at 0, 0", "row 3, with no position", "row 6, with the same time", "lifted"
    )
    assert_route(read_route(write(tmp_path, text), MAP, route_min_height_m=40), [HOME, A, B], [40, 40, 60.96])


@pytest.mark.parametrize("header", ["alt", "Altitude (m)", "AMSL", "height_msl", "ele", "GPS height"])
def test_an_altitude_needs_the_ground(tmp_path, header):
    path = log(tmp_path, header, [150, 160, 170])
    assert_mentions(refusal(read_route, path), header, "sea level", "route_ground_elevation_m")
    assert_route(read_route(path, MAP, route_ground_elevation_m=100), [HOME, A, B], [50, 60, 70])
    assert_mentions(refusal(read_route, path, route_ground_elevation_m=200), "row 2", "below the ground")


@pytest.mark.parametrize(
    ("header", "noted"),
    [
        ("AGL", False),
        ("rel_alt", False),
        ("Altitude above ground", False),
        ("height", True),
        ("OSD.height", True),
    ],
)
def test_only_a_header_that_says_above_ground_passes_without_a_word(tmp_path, header, noted):
    route = read_route(log(tmp_path, header, [50, 60, 70]), MAP)
    assert_route(route, [HOME, A, B], [50, 60, 70])
    assert any("route_ground_elevation_m" in note for note in route.notes) == noted


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("t", [5, 15, 35]),
        ("OSD.flyTime [s]", ["0,5", "10,5", "30,5"]),
        ("TimeUS", [1_000_000, 11_000_000, 31_000_000]),
        ("timestamp", [1_714_557_600, 1_714_557_610, 1_714_557_630]),
        ("timestamp", [1_714_557_600_000, 1_714_557_610_000, 1_714_557_630_000]),
        ("time", ["23:59:45", "23:59:55", "00:00:15"]),
        ("time", ["11:59:45 AM", "11:59:55 AM", "12:00:15 PM"]),
        ("time", ["00:45.5", "00:55.5", "01:15.5"]),
        ("time", ["2024-05-01T10:00:00Z", "2024-05-01T12:00:10.000+02:00", "2024-05-01T10:00:30Z"]),
        ("Date Time", ["01/05/2024 23:59:45", "01/05/2024 23:59:55", "02/05/2024 00:00:15"]),
        ("Date Time", ["05/01/2024 23:59:45", "05/01/2024 23:59:55", "05/02/2024 00:00:15"]),
    ],
)
def test_times(tmp_path, header, cells):
    assert read_route(log(tmp_path, header, cells)).times_s == pytest.approx([0, 10, 30])


@pytest.mark.parametrize(
    ("cells", "unit"),
    [([0, 60_000, 180_000], "ms"), (["10:00", "10:01", "10:03"], "min"), ([0, 1 / 1440, 3 / 1440], "day")],
)
def test_times_in_a_doubtful_unit_ask(tmp_path, cells, unit):
    path = log(tmp_path, "time", cells)
    assert_mentions(refusal(read_route, path), "'time'", "route_time_unit")
    assert read_route(path, route_time_unit=unit).times_s == pytest.approx([0, 60, 180])


@pytest.mark.parametrize("last", ["5", "soon", ""])
def test_a_bad_time_is_named(tmp_path, last):
    path = log(tmp_path, "time", [0, 10, last])
    assert_mentions(refusal(read_route, path), "row 4", "'time'", "route_time_column")
    assert read_route(path, route_time_column="none").times_s is None
    assert read_route(path, route_bad_rows="skip").times_s.tolist() == [0, 10]


def test_a_workbook_with_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "lat", "lon"])
    for second, place in ((0, HOME), (10, A), (30, B)):
        book.active.append([datetime.datetime(2024, 5, 1, 0, 0, second), *place])
    book.save(tmp_path / "log.xlsx")
    assert read_route(tmp_path / "log.xlsx").times_s == pytest.approx([0, 10, 30])


def test_geojson_lines(tmp_path):
    flat = [[lon, lat] for lat, lon in (HOME, A, B)]
    path = write(tmp_path, collection(feature("Point", flat[0]), feature("LineString", flat, agl=60)))
    assert_route(read_route(path, MAP), [HOME, A, B], 60)
    raised = [[*point, 150] for point in flat]
    path = write(tmp_path, feature("MultiLineString", [raised[:2], raised[2:]], coordTimes=[[0, 10], [30]]))
    assert_mentions(refusal(read_route, path), "sea level", "route_ground_elevation_m")
    route = read_route(path, MAP, route_ground_elevation_m=100)
    assert_route(route, [HOME, A, B], 50)
    assert route.times_s.tolist() == [0, 10, 30]
    path = write(tmp_path, collection(*[feature("LineString", flat)] * 2))
    assert_mentions(refusal(read_route, path), "features 1, 2")
    path = write(tmp_path, {"type": "LineString", "coordinates": flat[:1] * 3})
    assert_mentions(refusal(read_route, path), "two or more")


def item(command, place=(0, 0), altitude=0, frame=3, first=(0, 0), **more):
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": frame,
        "params": [*first, 0, None, *place, altitude],
    } | more


def plan(folder, *items, home=(*HOME, 100)):
    return write(folder, {"fileType": "Plan", "mission": {"plannedHomePosition": home, "items": items}})


def test_a_plan_flies_only_its_movements(tmp_path):
    camera_target = item(195, (10, 10), 5)
    speed = item(178, frame=2)
    path = plan(tmp_path, item(22, altitude=50), speed, item(16, A, 60), camera_target, item(20, frame=2))
    route = read_route(path, MAP)
    assert_route(route, [HOME, A, HOME], [50, 60, 60])
    assert_mentions(route.notes, "home position", "item 1, item 5")


def test_the_frames_of_a_plan(tmp_path):
    on_terrain = item(16, HOME, 400, frame=0, AltitudeMode=3, Altitude=70)
    items = item(16, A, 150, frame=0), item(16, B, 60, frame=10), on_terrain
    route = read_route(plan(tmp_path, *items), MAP)
    assert_route(route, [A, B, HOME], [50, 60, 70])
    assert_mentions(route.notes, "sea level", "item 1")
    path = plan(tmp_path, *items, home=(*HOME, 0))
    assert_mentions(refusal(read_route, path), "item 1", "route_ground_elevation_m")
    assert_route(read_route(path, MAP, route_ground_elevation_m=120), [A, B, HOME], [30, 60, 70])
    assert_mentions(refusal(read_route, plan(tmp_path, item(16, (5, 5), -9, frame=1))), "item 1", "frame 1")


def test_complex_items(tmp_path):
    survey = {
        "type": "ComplexItem",
        "TransectStyleComplexItem": {"Items": [item(16, A, 40), item(16, B, 40)]},
    }
    landing = {"type": "ComplexItem", "landingApproachCoordinate": [*A, 25], "landCoordinate": [*HOME, 0]}
    assert_route(read_route(plan(tmp_path, survey, landing), MAP), [A, B, A, HOME], [40, 40, 25, 25])
    path = plan(tmp_path, survey, {"type": "ComplexItem", "complexItemType": "StructureScan"})
    assert_mentions(refusal(read_route, path), "item 2", "StructureScan")


@pytest.mark.parametrize(("repeats", "laps"), [(2, 3), (0, 1), (-1, 1)])
def test_jumps(tmp_path, repeats, laps):
    path = plan(
        tmp_path, item(16, A, 40, doJumpId=7), item(16, B, 40), item(177, frame=2, first=(7, repeats))
    )
    assert_route(read_route(path, MAP), [A, B] * laps, 40)


def test_a_landing_ends_the_mission_unless_a_take_off_follows(tmp_path):
    start = item(22, HOME, 50), item(21, A)
    assert_route(
        read_route(plan(tmp_path, *start, item(93), item(22, altitude=30), item(16, B, 30)), MAP),
        [HOME, A, A, B],
        [50, 50, 30, 30],
    )
    route = read_route(plan(tmp_path, *start, item(189), item(16, B, 30), item(22, altitude=30)), MAP)
    assert_route(route, [HOME, A], 50)
    assert_mentions(route.notes, "not flown (item 4, item 5)")


def test_a_return_goes_to_a_home_that_the_mission_has_moved(tmp_path):
    path = plan(tmp_path, item(16, A, 40), item(179, B, 100, frame=0), item(20, frame=2))
    assert_route(read_route(path, MAP), [A, B], 40)


@pytest.mark.parametrize(("angle", "side"), [(180, -1), (-180, 1), (90, -1), (300, -1)])
def test_an_arc_has_its_length_and_its_side(tmp_path, angle, side):
    points = read_route(
        plan(tmp_path, item(16, HOME, 40), item(36, A, 60, first=(angle, 0))), MAP
    ).waypoints_m
    chord = np.linalg.norm(points[-1, :2])
    turn = np.radians(abs(angle))
    length = np.linalg.norm(np.diff(points[:, :2], axis=0), axis=1).sum()
    assert length == pytest.approx(chord * turn / 2 / np.sin(turn / 2), rel=1e-3)
    assert (side * points[1:-1, 0] > 0).all()  # going north and turning clockwise, it swings to the west
    assert points[len(points) // 2, 2] == pytest.approx(50)


def test_commands_that_are_not_followed_are_named(tmp_path):
    items = (
        item(16, A, 40),
        item(31000, HOME, 40),
        item(195, HOME),
        item(203, (1, 0)),
        item(178),
        item(16, B, 40),
    )
    route = read_route(plan(tmp_path, *items), MAP)
    assert_route(route, [A, B], 40)
    assert len(route.notes) == 2
    assert_mentions(route.notes, "command 31000", "(item 2)", "speed_m_s", "(item 5)")


def test_an_old_survey_that_follows_the_terrain(tmp_path):
    inner = {"FollowTerrain": True, "CameraCalc": {"DistanceToSurface": 35}}
    inner["Items"] = [item(16, A, 400, frame=0), item(16, B, 460, frame=0)]
    assert_route(
        read_route(plan(tmp_path, {"type": "ComplexItem", "TransectStyleComplexItem": inner}), MAP),
        [A, B],
        35,
    )


def test_waypoint_files(tmp_path):
    rows = [(0, 16, 0, 0, *HOME, 100), (3, 16, 0, 0, *A, 40), (0, 16, 0, 0, *B, 150), (2, 177, 1, 1, 0, 0, 0)]
    lines = ["{} 0 {} {} {} {} 0 nan {} {} {} 1".format(i, *row) for i, row in enumerate(rows)]
    text = "\n".join(["QGC WPL 110", "# two laps", *lines])
    for saved in (
        text,
        text.replace(".", ","),
        text.replace(" ", ",").replace("QGC,WPL,110", "QGC WPL 110,,,"),
    ):
        assert_route(read_route(write(tmp_path, saved), MAP), [A, B, A, B], [40, 50, 40, 50])
    assert_mentions(refusal(read_route, write(tmp_path, text[:-5])), "row 6", "12 numbers")


def test_too_many_jumps_are_refused(tmp_path):
    path = plan(tmp_path, item(16, A, 40, doJumpId=7), item(177, frame=2, first=(7, 10**9)))
    assert_mentions(refusal(read_route, path), "limit")


def test_the_public_plan():
    route = read_route(sample("flight_aerpaw_orbit.plan"))
    assert route.waypoints_m[:, 2].tolist() == [50, 50, 18.288, 18.288]
    for end in route.waypoints_m[[0, -1], :2]:
        assert route.projection.to_degrees(end) == pytest.approx((35.7273043, -78.696171), abs=1e-6)


def test_zeros_in_an_ardupilot_mission_mean_as_before(tmp_path):
    items = [(0, 16, 46.1, 7.2, 500), (3, 22, 0, 0, 30), (3, 16, 46.101, 7.2, 40), (0, 19, 0, 0, 0)]
    items += [(3, 16, 46.102, 7.2, 0), (2, 21, 0, 0, 0)]
    rows = [f"{n} 0 {x[0]} {x[1]} 0 0 0 0 {x[2]} {x[3]} {x[4]} 1\n" for n, x in enumerate(items)]
    route = read_route(write(tmp_path, "QGC WPL 110\n" + "".join(rows)))
    assert route.waypoints_m[:, 2].tolist() == [30, 40, 40]
    assert_mentions(route.notes, "altitude of 0", "item 3, item 4")
