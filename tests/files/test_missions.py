"""Missions are flown as their firmware flies them, and what is left out is named."""

import zipfile
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest

from noma_gym.files.routes import read_route
from support.files import CASES, assert_mentions, assert_places, in_degrees, refusal, write

HOME = (48.85, 2.35)
A = (48.853, 2.354)
B = (48.854, 2.354)
C = (48.854, 2.358)
GROUND = {"route_ground_elevation_m": 35}
ARDUPILOT = 3
PX4 = 12


def length_m(route):
    lat, lon = in_degrees(route).T
    return pyproj.Geod(ellps="WGS84").line_length(lon, lat)


# MAVLink.


def item(command, place=(0, 0), altitude=50, params=(0, 0, 0, None), **more):
    return {"command": command, "frame": 3, "params": [*params, *place, altitude]} | more


def plan(folder, *items, home=(*HOME, 35), beside=None, **settings):
    mission = {"plannedHomePosition": home, "items": items} | settings
    return write(folder, {"fileType": "Plan", "mission": mission} | (beside or {}))


def test_a_waypoint_file_takes_off_where_it_stands():
    route = read_route(CASES / "takeoff_elsewhere.waypoints")
    assert_places(route, [HOME, B], 50)
    assert length_m(route) == pytest.approx(533, abs=1)
    assert_mentions(route.notes, "names no firmware", "ArduPilot", "PX4", "444 m")


@pytest.mark.parametrize("command", [22, 84])
@pytest.mark.parametrize(
    ("firmware", "places", "phrase"),
    [(ARDUPILOT, [HOME, B], "ArduPilot"), (PX4, [HOME, A, B], "PX4"), (0, [A, B], "not known")],
)
def test_a_take_off_follows_the_firmware(tmp_path, command, firmware, places, phrase):
    route = read_route(plan(tmp_path, item(command, A), item(16, B), firmwareType=firmware))
    assert_places(route, places, 50)
    assert_mentions(route.notes, phrase, "(item 1)")
    assert read_route(plan(tmp_path, item(command, HOME), item(16, B), firmwareType=firmware)).notes == []


def test_ardupilot_takes_off_again_where_it_landed(tmp_path):
    items = item(22, A), item(21, B), item(22, HOME, 30), item(16, C, 30)
    route = read_route(plan(tmp_path, *items, home=None, firmwareType=ARDUPILOT))
    assert_places(route, [A, B, B, C], [50, 50, 30, 30])


def test_an_unlimited_loiter_ends_the_route(tmp_path):
    route = read_route(CASES / "loiter_unlimited.waypoints")
    assert length_m(route) == pytest.approx(111, abs=1)
    assert_mentions(route.notes, "unlimited loiter", "not flown (item 3)")
    items = item(22, HOME), item(17, A), item(16, B), item(20)
    assert_places(read_route(plan(tmp_path, *items, firmwareType=PX4)), [HOME, A])
    assert_mentions(refusal(read_route, plan(tmp_path, item(22), item(17), item(16, B))), "unlimited loiter")


def test_what_a_plan_states_and_is_not_flown_is_named(tmp_path):
    items = (
        item(16, A, params=(0, 8, 0, 90), autoContinue=False),
        item(115, params=(45, 0, 0, 0)),
        item(206),
        item(82, B, windLimit=9),
    )
    fence = {"geoFence": {"circles": [], "polygons": [{"polygon": [A, B, C]}], "version": 2}}
    notes = read_route(plan(tmp_path, *items, beside=fence, hoverSpeed=5)).notes
    assert_mentions(notes, "command 115", "splines")
    assert "command 206" not in " ".join(notes)  # a camera's
    assert notes[-1].endswith(
        "not used: hoverSpeed (5), geoFence ('polygons'), autoContinue ('False'), windLimit (9), "
        "acceptance radius (8), yaw (90)."
    )


# DJI.


def tags(**values):
    return "".join(f"<wpml:{name}>{value}</wpml:{name}>" for name, value in values.items())


def mark(place, **values):
    lat, lon = place
    return f"<Placemark><Point><coordinates>{lon},{lat}</coordinates></Point>{tags(**values)}</Placemark>"


def wpml(*folders, **config):
    body = "".join(f"<Folder>{folder}</Folder>" for folder in folders)
    return f'<kml xmlns:wpml="urn:wpml"><Document>{tags(missionConfig=tags(**config))}{body}</Document></kml>'


def wayline(places, mode="relativeToStartPoint", heights=(60, 60)):
    marks = (mark(place, executeHeight=height) for place, height in zip(places, heights, strict=True))
    return tags(executeHeightMode=mode) + "".join(marks)


def template(mode, *marks, **values):
    return tags(templateType="waypoint", waylineCoordinateSysParam=tags(heightMode=mode), **values) + "".join(
        marks
    )


def kmz(folder, waylines, planned, inside="wpmz/"):
    with zipfile.ZipFile(folder / "a.kmz", "w") as archive:
        archive.writestr(f"{inside}template.kml", planned)
        archive.writestr(f"{inside}waylines.wpml", waylines)
    return folder / "a.kmz"


def test_dji_s_speeds_hovers_and_return_to_the_first_point():
    assert_mentions(read_route(CASES / "dji_speed.wpml").notes, "2 m/s", "speed_m_s sets the pace")
    route = read_route(CASES / "dji_finish_speed_hover.kmz")
    assert length_m(route) == pytest.approx(1071, abs=1)
    assert_mentions(route.notes, "3 m/s", "hovers (60 s)", "gotoFirstWaypoint")


@pytest.mark.parametrize(
    ("config", "places", "phrase"),
    [
        ({"finishAction": "goHome", "takeOffRefPoint": "48.85,2.35,79"}, [A, B, HOME], "adds a level leg"),
        ({"finishAction": "goHome", "takeOffRefPoint": "0,0,0"}, [A, B], "goHome, is left out"),
        ({"finishAction": "goHome"}, [A, B], "goHome, is left out"),
        ({"finishAction": "circle"}, [A, B], "not used: finishAction ('circle')"),
        ({"finishAction": "autoLand", "globalRTHHeight": 90}, [A, B], "not used: globalRTHHeight (90)."),
    ],
)
def test_dji_s_finish_actions(tmp_path, config, places, phrase):
    route = read_route(write(tmp_path, wpml(wayline([A, B]), **config)))
    assert_places(route, places, 60)
    assert_mentions(route.notes, phrase)


def test_joined_waylines_finish_once(tmp_path):
    path = write(tmp_path, wpml(wayline([HOME, A]), wayline([B, C]), finishAction="gotoFirstWaypoint"))
    assert_places(read_route(path, route_keep="feature=all"), [HOME, A, B, C, B])
    assert_places(read_route(path, route_keep="feature=1"), [HOME, A, HOME])


def test_dji_s_actions_and_turns_are_named_but_not_its_camera(tmp_path):
    actions = "".join(tags(action=tags(actionActuatorFunc=name)) for name in ("takePhoto", "rotateYaw"))
    turn = tags(waypointTurnMode="coordinateTurn")
    marks = (
        mark(B, index=1, executeHeight=70, actionGroup=actions),
        mark(A, index=0, executeHeight=60, x=turn),
    )
    route = read_route(write(tmp_path, wpml(tags(executeHeightMode="relativeToStartPoint") + "".join(marks))))
    assert_places(route, [A, B], [60, 70])
    assert route.notes == [
        "file.csv: these fields are not used: actionActuatorFunc ('rotateYaw'), "
        "waypointTurnMode ('coordinateTurn')."
    ]


def test_heights_above_the_ellipsoid_come_from_the_template():
    route = read_route(CASES / "dji_wgs84.kmz", **GROUND)
    assert route.waypoints_m[:, 2].tolist() == [60, 60, 60]
    assert_mentions(route.notes, "ellipsoid", "template.kml")


@pytest.mark.parametrize(
    "planned",
    [
        template("EGM96", mark(A, height=95, ellipsoidHeight=139), mark(B, height=105, ellipsoidHeight=149)),
        template("EGM96", mark(A, useGlobalHeight=1), mark(B, height=105), globalHeight=95),
        template("EGM96", f"<Placemark><Polygon/>{tags(height=80, ellipsoidHeight=124)}</Placemark>"),
        template("aboveGroundLevel", mark(A, height=60, ellipsoidHeight=139), mark(B, height=70)),
    ],
    ids=["each waypoint's", "the global one", "a survey's", "above ground"],
)
def test_the_forms_of_a_template(tmp_path, planned):
    path = kmz(tmp_path, wpml(wayline([A, B], "WGS84", [139, 149])), wpml(planned))
    assert_places(read_route(path, **GROUND), [A, B], [60, 70])


@pytest.mark.parametrize(
    "planned",
    [
        "<kml>",
        wpml(template("EGM96", mark(A, height=139, ellipsoidHeight=139), mark(B, height=149))),
        wpml(template("aboveGroundLevel", mark(A, height=60, ellipsoidHeight=139))),
    ],
    ids=["damaged", "repeating the heights", "lacking a waypoint"],
)
def test_the_advice_names_the_ellipsoid_if_the_template_is_no_help(tmp_path, planned):
    path = kmz(tmp_path, wpml(wayline([A, B], "WGS84", [139, 149])), planned)
    assert_mentions(refusal(read_route, path), "ground's height above the ellipsoid", "geoid")
    route = read_route(path, route_ground_elevation_m=35 + 44)
    assert_places(route, [A, B], [60, 70])
    assert_mentions(route.notes, "ellipsoid")


def test_a_template_alone_keeps_its_height_mode(tmp_path):
    marks = mark(A, height=1, useGlobalHeight=1), mark(B, height=105, useGlobalHeight=0)
    path = write(tmp_path, wpml(template("EGM96", *marks, globalHeight=95)))
    assert_mentions(refusal(read_route, path), "route_ground_elevation_m")
    assert_places(read_route(path, **GROUND), [A, B], [60, 70])


@pytest.mark.parametrize("name", ["dji_finish_speed_hover.kmz", "dji_wgs84.kmz"])
def test_a_dji_mission_reads_alike_once_saved_again(tmp_path, name):
    original = read_route(CASES / name, **GROUND)
    with zipfile.ZipFile(CASES / name) as archive:
        texts = {member.removeprefix("wpmz/"): archive.read(member) for member in archive.namelist()}

    def rewritten(text):
        """With other prefixes, indents and encoding."""
        root = ElementTree.fromstring(text)
        ElementTree.indent(root)
        return ElementTree.tostring(root, encoding="utf-16")

    for change, inside in ((rewritten, "wpmz/"), (bytes, "mission/wpmz/"), (bytes.lower, "")):
        members = (change(texts.get(member, b"<kml/>")) for member in ("waylines.wpml", "template.kml"))
        route = read_route(kmz(tmp_path, *members, inside), **GROUND)
        np.testing.assert_array_equal(route.waypoints_m, original.waypoints_m)
        assert [note.removeprefix("a.kmz") for note in route.notes] == [
            x.removeprefix(name) for x in original.notes
        ]
