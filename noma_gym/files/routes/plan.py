"""The path of a QGroundControl mission (.plan), whose items are MAVLink commands."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from noma_gym.files.errors import listed, parsing, quoted
from noma_gym.files.source import Source

_TAKE_OFF, _LAND, _RETURN, _JUMP = {22, 84}, {21, 85}, 20, 177
_CHANGE_ALTITUDE = {30, 113, 186}
_LOITER = {17, 18, 19, 31}
_GO_TO = {
    16,
    82,
    *_LOITER,
    *_TAKE_OFF,
}  # other commands with a position, such as a camera's target, do not fly
_SEA_LEVEL_FRAMES, _GROUND_FRAMES = (
    {0, 5},
    {3, 6, 10, 11},
)  # above home and above terrain are one on flat ground
_ABOVE_TERRAIN_MODE = 3
_MAX_STEPS = 1_000_000

Item = tuple[str, dict[str, Any]]


def plan_points(source: Source, document: dict[str, Any]) -> np.ndarray:
    """(W, 3) latitude, longitude and height above ground, without the first climb and the landing."""
    with parsing(source.path, "plan"):
        mission = _Mission(source, document["mission"].get("plannedHomePosition"))
        for name, item in _in_flying_order(source, list(_simple_items(source, document["mission"]["items"]))):
            mission.fly(name, item)
    for remark, names in mission.remarks.items():
        source.note(f"{remark} ({listed(dict.fromkeys(names))}).")
    return np.array(mission.points, np.float64).reshape(-1, 3)


def _simple_items(source: Source, items: list[dict[str, Any]]) -> Iterator[Item]:
    for number, item in enumerate(items, 1):
        if item.get("type") != "ComplexItem":
            yield f"item {number}", item
        elif (item.get("TransectStyleComplexItem") or {}).get("Items"):  # a survey or a corridor scan
            yield from ((f"item {number}", inner) for inner in item["TransectStyleComplexItem"]["Items"])
        elif "landCoordinate" in item:
            approach = item.get("landingApproachCoordinate") or item["loiterCoordinate"]
            frame = 3 if item.get("altitudesAreRelative", True) else 0
            for command, position in ((16, approach), (21, item["landCoordinate"])):
                yield f"item {number}", {"command": command, "frame": frame, "params": [0] * 4 + position}
        else:
            raise source.error(
                f"item {number} is a {quoted(item.get('complexItemType'))} with no waypoints in the file: "
                "upload the mission, then download it from the vehicle and save that"
            )


def _in_flying_order(source: Source, items: list[Item]) -> Iterator[Item]:
    """Follow each jump as often as it says, and an endless one not at all."""
    places = {item.get("doJumpId"): index for index, (_, item) in enumerate(items)}
    jumps_made, index = [0] * len(items), 0
    for _ in range(_MAX_STEPS):
        if index == len(items):
            return
        name, item = items[index]
        yield name, item
        if item["command"] == _JUMP and jumps_made[index] < item["params"][1]:
            if item["params"][0] not in places:
                raise source.error(f"{name} jumps to {item['params'][0]}, which is no item")
            jumps_made[index] += 1
            index = places[item["params"][0]]
        else:
            index += 1
    raise source.error(f"its jumps make more than the limit of {_MAX_STEPS:,} steps")


class _Mission:
    def __init__(self, source: Source, home: list[float] | None) -> None:
        self._source = source
        self._home = _position(source, "the home position", home[0], home[1]) if home else None
        self._home_altitude = home[2] if home and self._home else None
        self.points: list[tuple[float, float, float]] = []
        self.remarks: dict[str, list[str]] = {}

    def fly(self, name: str, item: dict[str, Any]) -> None:
        command, params = (
            item["command"],
            [*item["params"], *item.get("coordinate", [])],
        )  # old plans split them
        here = self.points[-1][:2] if self.points else self._home
        last_height = self.points[-1][2] if self.points else None
        if command == _JUMP and params[1] < 0:
            self._remark("an endless loop is flown once", name)
        elif command in _CHANGE_ALTITUDE and here and last_height is not None:
            if command == 186:  # this one has its altitude and frame in the first two parameters
                self.points.append((*here, self._height(name, {"frame": params[1] or 3}, params[0])))
            else:
                self.points.append((*here, self._height(name, item, params[6])))
        elif command in _GO_TO | _LAND | {_RETURN}:
            if command != _RETURN and item["frame"] not in _SEA_LEVEL_FRAMES | _GROUND_FRAMES:
                raise self._source.error(
                    f"{name} is in frame {item['frame']}, which has no latitude and longitude"
                )
            own = None if command == _RETURN else _position(self._source, name, params[4], params[5])
            position = self._home if command == _RETURN else own or here
            height = self._height(name, item, params[6]) if command in _GO_TO else last_height
            if position is None or height is None:
                self._remark("left out for want of a position", name)
                return
            if own is None and position == self._home:
                self._remark("the planned home position stands in where there is none", name)
            if command in _LOITER or (command == 16 and params[0]):
                self._remark("loiters and holds are flown as plain waypoints", name)
            self.points.append((*position, height))

    def _height(self, name: str, item: dict[str, Any], altitude: float | None) -> float:
        if altitude is None and self.points:
            return self.points[-1][2]
        if altitude is None or not math.isfinite(altitude):
            raise self._source.error(f"{name} has no altitude")
        if item["frame"] not in _SEA_LEVEL_FRAMES:
            return altitude
        if item.get("AltitudeMode") == _ABOVE_TERRAIN_MODE:  # the planner's own figure, before adding terrain
            return float(item["Altitude"])
        ground = self._source["ground_elevation_m"]
        if ground is None and not self._home_altitude:  # it stays 0 when the planner has no terrain data
            raise self._source.error(
                f"{name} is above sea level, and home has no altitude: set route_ground_elevation_m"
            )
        if ground is None:
            ground = self._home_altitude
            self._remark(
                f"took home's {ground:g} m off altitudes above sea level; see route_ground_elevation_m", name
            )
        return altitude - ground

    def _remark(self, remark: str, name: str) -> None:
        self.remarks.setdefault(remark, []).append(name)


def _position(source: Source, name: str, lat: float | None, lon: float | None) -> tuple[float, float] | None:
    if lat is None or lon is None or (lat == 0 and lon == 0):
        return None
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise source.error(f"{name} is at {lat}, {lon}, which is no latitude and longitude")
    return lat, lon
