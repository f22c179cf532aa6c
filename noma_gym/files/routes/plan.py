"""The path of a mission, whose items are MAVLink commands. The numbers are those of MAV_CMD and MAV_FRAME."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from noma_gym.files.errors import listed, parsing, quoted
from noma_gym.files.projection import Projection
from noma_gym.files.source import Source
from noma_gym.files.tables.ground_stations import ARDUPILOT

_WAYPOINT, _RETURN, _ARC, _PLACE_PAYLOAD, _JUMP, _SET_HOME, _TAG, _JUMP_TO_TAG = (
    16,
    20,
    36,
    94,
    177,
    179,
    600,
    601,
)
_TAKE_OFF, _LAND, _LOCAL = {22, 84}, {21, 85}, {23, 24}
_LOITER = {17, 18, 19, 31, 34, 35}  # orbits and figures of eight too
_GO_TO = {_WAYPOINT, _ARC, _PLACE_PAYLOAD, 82, 192, *_LOITER, *_TAKE_OFF}  # 82 is a spline, 192 a reposition
_ZERO_KEEPS_ALTITUDE = {_WAYPOINT, 82, *_LOITER}
_CHANGE_ALTITUDE, _SET_ALTITUDE = {30, 113, 43001}, 186
_MOVES = {*_GO_TO, *_LAND, *_CHANGE_ALTITUDE, _SET_ALTITUDE, _RETURN}
_DELAYS, _CHANGE_SPEED = {93, 112}, 178
# These carry a position that the vehicle does not fly to: a camera's target, a marker, a gate or a fence.
_ELSEWHERE = {80, 188, 189, 195, 201, 611, 4001, 4501, *range(5000, 5005), 5100, 43003}

_SEA_LEVEL_FRAMES = {0, 5}
_GROUND_FRAMES = {3, 6, 10, 11}  # above home and above terrain are one on flat ground
_ABOVE_HOME = 3
_CALCULATED_ABOVE_TERRAIN = 3  # QGroundControl's AltitudeMode and DistanceMode
_ARC_STEP_DEG = 5
_MAX_STEPS = 1_000_000

Position = tuple[float, float]  # latitude and longitude


class _Item(NamedTuple):
    name: str
    command: int
    frame: int | None
    params: list[Any]  # seven, each a number or None
    jump_id: int | None = None
    above_terrain_m: float | None = None  # the planner's own figure, before it added the terrain


def plan_points(source: Source, document: dict[str, Any]) -> np.ndarray:
    """(W, 3) latitude, longitude and height above ground, without the first climb and the landing."""
    with parsing(source.path, "plan"):
        is_ardupilot = document["mission"].get("firmwareType") == ARDUPILOT
        mission = _Mission(source, document["mission"].get("plannedHomePosition"), is_ardupilot)
        for item in _in_flying_order(source, list(_simple_items(source, document["mission"]["items"]))):
            mission.fly(item)
    for remark, names in mission.remarks.items():
        source.note(f"{remark} ({listed(names)}).")
    return np.array(mission.points, np.float64).reshape(-1, 3)


def _simple_items(source: Source, items: list[dict[str, Any]]) -> Iterator[_Item]:
    for number, item in enumerate(items, 1):
        name, survey = f"item {number}", item.get("TransectStyleComplexItem") or {}
        if item.get("type") != "ComplexItem":
            on_terrain = item.get("AltitudeMode") == _CALCULATED_ABOVE_TERRAIN
            yield _item(name, item, item["Altitude"] if on_terrain else None)
        elif survey.get("Items"):  # or a corridor scan
            camera = survey.get("CameraCalc") or {}
            on_terrain = camera.get("DistanceMode") == _CALCULATED_ABOVE_TERRAIN or survey.get(
                "FollowTerrain"
            )
            yield from (
                _item(name, x, camera["DistanceToSurface"] if on_terrain else None) for x in survey["Items"]
            )
        elif "landCoordinate" in item:
            approach = item.get("landingApproachCoordinate") or item["loiterCoordinate"]
            frame = _ABOVE_HOME if item.get("altitudesAreRelative", True) else 0
            yield _Item(name, _WAYPOINT, frame, [0, 0, 0, 0, *approach])
            yield _Item(name, min(_LAND), frame, [0, 0, 0, 0, *item["landCoordinate"]])
        else:
            raise source.error(
                f"{name} is a {quoted(item.get('complexItemType'))} with no waypoints in the file: "
                "upload the mission, then download it from the vehicle and save that"
            )


def _item(name: str, item: dict[str, Any], above_terrain_m: float | None) -> _Item:
    params = [*item["params"], *item.get("coordinate", []), *[None] * 7][:7]  # old plans split them
    return _Item(name, item["command"], item.get("frame"), params, item.get("doJumpId"), above_terrain_m)


def _in_flying_order(source: Source, items: list[_Item]) -> Iterator[_Item]:
    """Follow each jump as often as it says, and an endless one not at all."""
    targets = {(_JUMP, item.jump_id): index for index, item in enumerate(items)}
    # Of equal tags, the first counts.
    targets |= {(_JUMP_TO_TAG, x.params[0]): i for i, x in reversed([*enumerate(items)]) if x.command == _TAG}
    jumps_made, index = [0] * len(items), 0
    for _ in range(_MAX_STEPS):
        if index == len(items):
            return
        yield (item := items[index])
        if item.command in (_JUMP, _JUMP_TO_TAG) and jumps_made[index] < (item.params[1] or 0):
            if (item.command, item.params[0]) not in targets:
                kind = "item" if item.command == _JUMP else "tag"
                raise source.error(f"{item.name} jumps to {item.params[0]:g}, which is no {kind}")
            jumps_made[index] += 1
            index = targets[item.command, item.params[0]]
        else:
            index += 1
    raise source.error(f"its jumps make more than the limit of {_MAX_STEPS:,} steps")


class _Mission:
    def __init__(self, source: Source, home: list[float] | None, is_ardupilot: bool) -> None:
        self._source, self._is_ardupilot = source, is_ardupilot
        self._home = _position(source, "the home position", home[0], home[1]) if home else None
        self._home_altitude = home[2] if home and self._home else None
        self._has_landed = self._has_ended = False
        self.points: list[tuple[float, float, float]] = []
        self.remarks: dict[str, dict[str, None]] = {}  # for each, the items that it is about

    def fly(self, item: _Item) -> None:
        if item.command in _LOCAL:
            raise self._source.error(f"{item.name} is in a local frame, which has no latitude and longitude")
        if item.command not in _MOVES:
            self._consider(item)
        elif self._has_ended or (self._has_landed and item.command not in _TAKE_OFF):
            self._has_ended = True  # what follows is for emergencies, or another way to land
            self._remark("the mission ends with its return or landing, so later items are not flown", item)
        elif item.command in _CHANGE_ALTITUDE or item.command == _SET_ALTITUDE:
            self._climb(item)
        else:
            self._move(item)
        if len(self.points) > _MAX_STEPS:
            raise self._source.error(f"its arcs and jumps make more than the limit of {_MAX_STEPS:,} points")

    def _consider(self, item: _Item) -> None:
        """An item that does not move the vehicle, as far as is known."""
        command, params = item.command, item.params
        if command == _SET_HOME:
            here = self.points[-1][:2] if self.points else None
            own = here if params[0] == 1 else _position(self._source, item.name, params[4], params[5])
            self._home = own or self._home
        elif command in (_JUMP, _JUMP_TO_TAG) and (params[1] or 0) < 0:
            self._remark("an endless loop is flown once", item)
        elif command in _DELAYS:
            self._remark("delays are left out", item)
        elif command == _CHANGE_SPEED:
            self._remark("changes of speed are not followed, since speed_m_s sets the pace", item)
        elif command not in _ELSEWHERE and params[4] and params[5]:
            self._remark(f"command {command} seems to carry a position, which is not flown to", item)

    def _climb(self, item: _Item) -> None:
        altitude = item.params[6]
        if item.command == _SET_ALTITUDE:  # this one has its altitude and frame in the first two parameters
            altitude, item = item.params[0], item._replace(frame=item.params[1])
        if self.points:
            self.points.append((*self.points[-1][:2], self._height(item, altitude)))

    def _move(self, item: _Item) -> None:
        command, params = item.command, item.params
        self._has_landed, self._has_ended = command in _LAND, command == _RETURN
        stays = command in _LAND and not (params[4] or params[5])  # so its frame says nothing
        if command != _RETURN and not stays and item.frame not in _SEA_LEVEL_FRAMES | _GROUND_FRAMES:
            raise self._source.error(
                f"{item.name} is in frame {item.frame}, which has no latitude and longitude"
            )
        here, height = (self.points[-1][:2], self.points[-1][2]) if self.points else (self._home, None)
        own = None if command == _RETURN else _position(self._source, item.name, params[4], params[5])
        position = self._home if command == _RETURN else own or here
        if self._is_ardupilot and command in _ZERO_KEEPS_ALTITUDE and params[6] == 0 and self.points:
            self._remark("an altitude of 0 keeps the one before, as in ArduPilot's Copter", item)
        elif command in _GO_TO and (command != _PLACE_PAYLOAD or params[6]):  # it descends from where it is
            height = self._height(item, params[6])
        if position is None or height is None:
            self._remark("left out for want of a position", item)
            return
        if own is None and position == self._home:
            self._remark("the planned home position stands in where there is none", item)
        if command in _LOITER or (command == _WAYPOINT and params[0]):
            self._remark("loiters and holds are flown as plain waypoints", item)
        if command == _ARC and self.points and 0 < abs(params[0] or 0) < 360:
            self.points += _arc(self.points[-1], (*position, height), params[0])
        self.points.append((*position, height))

    def _height(self, item: _Item, altitude: float | None) -> float:
        if altitude is None and self.points:
            return self.points[-1][2]
        if altitude is None or not math.isfinite(altitude):
            raise self._source.error(f"{item.name} has no altitude")
        if item.frame not in _SEA_LEVEL_FRAMES or self._source.ignores("height"):
            return altitude
        if item.above_terrain_m is not None:
            return float(item.above_terrain_m)
        ground = self._source["ground_elevation_m"]
        if ground is None and not self._home_altitude:  # it stays 0 when the planner has no terrain data
            problem = (
                f"{item.name} is above sea level, and home has no altitude: set route_ground_elevation_m"
            )
            raise self._source.error(problem)
        if ground is None:
            ground = self._home_altitude
            self._remark(
                f"took home's {ground:g} m off altitudes above sea level; see route_ground_elevation_m", item
            )
        return altitude - ground

    def _remark(self, remark: str, item: _Item) -> None:
        self.remarks.setdefault(remark, {})[item.name] = None


def _arc(start: tuple[float, ...], end: tuple[float, ...], clockwise_deg: float) -> list[Any]:
    """The points between the two ends of a circular arc, each as latitude, longitude and height."""
    local = Projection(*start[:2])
    chord = complex(*local.to_metres(*end[:2]))
    shares = np.linspace(0, 1, math.ceil(abs(clockwise_deg) / _ARC_STEP_DEG) + 1)[1:-1]
    turn = -1j * math.radians(clockwise_deg)
    along = chord * np.expm1(turn * shares) / np.expm1(turn)
    lat, lon = local.to_degrees(np.column_stack([along.real, along.imag]))
    return list(zip(lat, lon, start[2] + (end[2] - start[2]) * shares, strict=True))


def _position(source: Source, name: str, lat: float | None, lon: float | None) -> Position | None:
    if lat is None or lon is None or (lat == 0 and lon == 0):
        return None
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise source.error(f"{name} is at {lat}, {lon}, which is no latitude and longitude")
    return lat, lon
