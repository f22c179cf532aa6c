"""The path of a mission plan, whose items are MAVLink commands.

Surveys and landing patterns become simple items, jumps are followed, and each item is flown in turn.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from noma_gym.files.errors import listed, parsing, quoted
from noma_gym.files.projection import Projection
from noma_gym.files.source import Source
from noma_gym.files.summary import length_text
from noma_gym.files.tables.ground_stations import PROBABLY_ARDUPILOT, SEA_LEVEL_FRAME, WAYPOINT_COMMAND

# Commands, by their numbers in MAV_CMD.
_ENDLESS_LOITER = 17
_RETURN_HOME = 20
_LAND = 21
_ARC_WAYPOINT = 36
_SPLINE_WAYPOINT = 82
_PLACE_PAYLOAD = 94
_JUMP = 177
_CHANGE_SPEED = 178
_SET_HOME = 179
_SET_ALTITUDE = 186
_REPOSITION = 192
_TAG = 600
_JUMP_TO_TAG = 601

_TAKE_OFFS = {22, 84}  # plain and VTOL
_LANDINGS = {_LAND, 85}  # plain and VTOL
_LOCAL_MOVES = {23, 24}  # a landing and a take-off in a local frame
_LOITERS = {_ENDLESS_LOITER, 18, 19, 31, 34, 35}  # also by turns, by time, to an altitude, round and in an 8
_ALTITUDE_CHANGES = {30, 113, 43001, _SET_ALTITUDE}  # on the way, as a condition, when guided, and at once
_DELAYS = {93, 112}  # of the flight, and of the next command
_JUMPS = (_JUMP, _JUMP_TO_TAG)
_ENDINGS = {_RETURN_HOME: "return", _ENDLESS_LOITER: "unlimited loiter"}  # in ArduPilot and PX4 alike
_ZERO_KEEPS_ALTITUDE = {WAYPOINT_COMMAND, _SPLINE_WAYPOINT, *_LOITERS}  # in ArduPilot
_GOES_TO_ITS_ALTITUDE = {
    WAYPOINT_COMMAND,
    _ARC_WAYPOINT,
    _SPLINE_WAYPOINT,
    _PLACE_PAYLOAD,
    _REPOSITION,
    *_LOITERS,
    *_TAKE_OFFS,
}
_MOVE_COMMANDS = {*_GOES_TO_ITS_ALTITUDE, *_LANDINGS, *_ALTITUDE_CHANGES, _RETURN_HOME}
# These leave the flight as it is. Any other command that is not followed gets a note.
_MARKERS = {188, 189, _TAG}  # of the way back, of a landing, and for a jump
_RELAYS_AND_SERVOS = {181, 182, 183, 184}
_CAMERA_TARGETS = {80, 195, 196, 197, 201}
_CAMERAS_AND_GIMBALS = {
    200,
    *range(202, 207),
    214,
    *range(530, 535),
    1000,
    1001,
    2000,
    2001,
    2003,
    2500,
    2501,
}
_HARMLESS_COMMANDS = _MARKERS | _RELAYS_AND_SERVOS | _CAMERA_TARGETS | _CAMERAS_AND_GIMBALS

# Firmwares, by their numbers in MAV_AUTOPILOT.
_ARDUPILOT = 3
_PX4 = 12
_ARDUPILOTS = (_ARDUPILOT, PROBABLY_ARDUPILOT)
_TAKE_OFF_RULES: dict[int | str | None, str] = {
    _ARDUPILOT: "ArduPilot takes off where it stands, and does not fly to the take-off's position",
    PROBABLY_ARDUPILOT: (
        "it names no firmware, so it takes off where it stands, as ArduPilot does; "
        "PX4 would then fly to the take-off's position"
    ),
    _PX4: "PX4 takes off where it stands, and then flies to the take-off's position",
}
_UNKNOWN_TAKE_OFF_RULE = (
    "its firmware is not known, so it flies from the take-off's position, which ArduPilot would ignore"
)
_SAME_PLACE_M = 1.0

# A survey's settings count as used, since its waypoints are stored beside them.
_KNOWN_FIELDS = (
    *("fileType", "groundStation", "version", "firmwareType", "vehicleType", "plannedHomePosition", "items"),
    *("type", "command", "frame", "params", "coordinate", "doJumpId", "id", "autoContinue=true"),
    *("Altitude", "*AltitudeMode", "AMSLAltAboveTerrain", "altitudesAreRelative", "complexItemType"),
    *("land*Coordinate", "loiterCoordinate", "landingApproach*", "stopTaking*", "stopVideo*", "valueSet*"),
    *("*radius=0", "yaw=0", "use*=false"),
)
_PLAN_PARTS = ("geoFence", "rallyPoints")  # beside the mission
_WAYPOINT_PARAMS = {1: "acceptance radius", 2: "pass radius", 3: "yaw"}  # by their places

# The places of an item's parameters. The last three mean the same in most commands.
_N_PARAMS = 7
_PARAM_LAT = 4
_PARAM_LON = 5
_PARAM_ALTITUDE = 6
_PARAM_HOLD_S = 0  # of a waypoint
_PARAM_CLOCKWISE_DEG = 0  # of an arc
_PARAM_TAG = 0  # of a tag
_PARAM_JUMP_TARGET = 0
_PARAM_JUMP_REPEATS = 1  # negative for ever
_PARAM_HOME_IS_HERE = 0  # of _SET_HOME
_PARAM_NEW_ALTITUDE = 0  # of _SET_ALTITUDE
_PARAM_NEW_FRAME = 1

# Frames, by their numbers in MAV_FRAME. Each has a twin whose angles are sent as whole numbers.
_ABOVE_HOME_FRAME = 3
_SEA_LEVEL_FRAMES = {SEA_LEVEL_FRAME, 5}
_GROUND_FRAMES = {_ABOVE_HOME_FRAME, 6, 10, 11}  # above home and above terrain are one on flat ground

_CALCULATED_ABOVE_TERRAIN = 3  # QGroundControl's AltitudeMode and DistanceMode
_ARC_STEP_DEG = 5
_MAX_FLOWN = 1_000_000  # items, and points

_LatLon = tuple[float, float]


class _PathPoint(NamedTuple):
    position: _LatLon
    height_m: float  # above ground


class _Item(NamedTuple):
    name: str  # for messages
    command: int
    frame: int | None
    params: list[Any]  # seven, each a number or None
    jump_id: int | None = None
    above_terrain_m: float | None = None  # the planner's own figure, before it added the terrain

    @property
    def jump_repeats(self) -> float:
        """How often it jumps, which is never for any other command."""
        if self.command not in _JUMPS:
            return 0
        return self.params[_PARAM_JUMP_REPEATS] or 0


def plan_points(source: Source, document: dict[str, Any]) -> np.ndarray:
    """(W, 3) latitude, longitude and height above ground, without the first climb and the landing."""
    with parsing(source.path, "plan"):
        mission = document["mission"]
        _take_fields(source, document)
        autopilot = _Autopilot(source, mission.get("plannedHomePosition"), mission.get("firmwareType"))
        items = list(_simple_items(source, mission["items"]))
        for item in _in_flying_order(source, items):
            autopilot.fly(item)
    remarks = [f"{remark} ({listed(names)})" for remark, names in autopilot.remarks.items()]
    if len(set(autopilot.path)) < 2 and remarks:  # they may say why
        raise source.error(f"a route needs two or more different points: {'; '.join(remarks)}")
    for remark in remarks:
        source.note(f"{remark}.")
    rows = [(*point.position, point.height_m) for point in autopilot.path]
    return np.array(rows, np.float64).reshape(-1, 3)


def _take_fields(source: Source, document: dict[str, Any]) -> None:
    """Hand all but the items to `source.unused`."""
    source.unused.know(_KNOWN_FIELDS)
    for name, member in document.items():
        if name in _PLAN_PARTS and isinstance(member, dict):  # its kinds of content say more than its corners
            member = [kind for kind, content in member.items() if content and kind != "version"]
        source.unused.add(name, member)


def _simple_items(source: Source, entries: list[dict[str, Any]]) -> Iterator[_Item]:
    for number, entry in enumerate(entries, 1):
        name = f"item {number}"
        survey = entry.get("TransectStyleComplexItem") or {}  # or a corridor scan
        if entry.get("type") != "ComplexItem":
            follows_terrain = entry.get("AltitudeMode") == _CALCULATED_ABOVE_TERRAIN
            source.unused.add("item", entry)
            yield _simple_item(name, entry, entry["Altitude"] if follows_terrain else None)
        elif survey.get("Items"):
            yield from _survey_items(name, survey)
        elif "landCoordinate" in entry:
            source.unused.add("item", entry)
            yield from _landing_items(name, entry)
        else:
            raise source.error(
                f"{name} is a {quoted(entry.get('complexItemType'))} with no waypoints in the file: "
                "upload the mission, then download it from the vehicle and save that"
            )


def _simple_item(name: str, entry: dict[str, Any], above_terrain_m: float | None) -> _Item:
    params = [*entry["params"], *entry.get("coordinate", [])]  # old plans keep the last three apart
    params += [None] * (_N_PARAMS - len(params))
    return _Item(
        name=name,
        command=entry["command"],
        frame=entry.get("frame"),
        params=params[:_N_PARAMS],
        jump_id=entry.get("doJumpId"),
        above_terrain_m=above_terrain_m,
    )


def _survey_items(name: str, survey: dict[str, Any]) -> Iterator[_Item]:
    camera = survey.get("CameraCalc") or {}
    follows_terrain = camera.get("DistanceMode") == _CALCULATED_ABOVE_TERRAIN or survey.get("FollowTerrain")
    for entry in survey["Items"]:
        yield _simple_item(name, entry, camera["DistanceToSurface"] if follows_terrain else None)


def _landing_items(name: str, pattern: dict[str, Any]) -> Iterator[_Item]:
    approach = pattern.get("landingApproachCoordinate") or pattern["loiterCoordinate"]
    frame = _ABOVE_HOME_FRAME if pattern.get("altitudesAreRelative", True) else SEA_LEVEL_FRAME
    unused = [0] * _PARAM_LAT
    yield _Item(name=name, command=WAYPOINT_COMMAND, frame=frame, params=[*unused, *approach])
    yield _Item(name=name, command=_LAND, frame=frame, params=[*unused, *pattern["landCoordinate"]])


def _in_flying_order(source: Source, items: list[_Item]) -> Iterator[_Item]:
    """Follow each jump as often as it says, and an endless one not at all."""
    index_by_id = {item.jump_id: index for index, item in enumerate(items)}
    last_to_first = reversed(list(enumerate(items)))  # so that of equal tags, the first counts
    index_by_tag = {item.params[_PARAM_TAG]: index for index, item in last_to_first if item.command == _TAG}

    jumps_made = [0] * len(items)
    index = 0
    for _ in range(_MAX_FLOWN):
        if index == len(items):
            return
        item = items[index]
        yield item
        if jumps_made[index] < item.jump_repeats:
            target = item.params[_PARAM_JUMP_TARGET]
            targets = index_by_id if item.command == _JUMP else index_by_tag
            if target not in targets:
                kind = "item" if item.command == _JUMP else "tag"
                raise source.error(f"{item.name} jumps to {target:g}, which is no {kind}")
            jumps_made[index] += 1
            index = targets[target]
        else:
            index += 1
    raise source.error(f"its jumps make more than the limit of {_MAX_FLOWN:,} steps")


class _Autopilot:
    """Flies items one after another.

    Attributes:
        path: The points so far.
        remarks: For each remark, the names of the items that it is about, as the keys of a dict.
    """

    def __init__(self, source: Source, home: list[float] | None, firmware: int | str | None) -> None:
        """`home` is a latitude, a longitude and an altitude above sea level."""
        self._source = source
        self._firmware = firmware
        self._is_ardupilot = firmware in _ARDUPILOTS
        self._home = None
        self._home_altitude = None
        if home:
            self._home = self._position("the home position", lat=home[0], lon=home[1])
            self._home_altitude = home[2] if self._home else None
        self._has_landed = False
        self._ending: str | None = None  # what has ended the mission
        self.path: list[_PathPoint] = []
        self.remarks: dict[str, dict[str, None]] = {}

    def fly(self, item: _Item) -> None:
        if item.command in _LOCAL_MOVES:
            raise self._source.error(f"{item.name} is in a local frame, which has no latitude and longitude")
        if item.command not in _MOVE_COMMANDS:
            self._stay(item)
        elif self._ending or (self._has_landed and item.command not in _TAKE_OFFS):
            self._ending = (
                self._ending or "landing"
            )  # what follows is for emergencies, or another way to land
            self._remark(f"the mission ends with its {self._ending}, so later items are not flown", item)
        elif item.command in _ALTITUDE_CHANGES:
            self._climb(item)
        else:
            self._move(item)
        if len(self.path) > _MAX_FLOWN:
            raise self._source.error(f"its arcs and jumps make more than the limit of {_MAX_FLOWN:,} points")

    def _stay(self, item: _Item) -> None:
        """An item that does not move the vehicle, as far as is known."""
        if item.command == _SET_HOME:
            if item.params[_PARAM_HOME_IS_HERE] != 1:
                self._home = self._own_position(item) or self._home
            elif self.path:
                self._home = self.path[-1].position
        elif item.jump_repeats < 0:
            self._remark("an endless loop is flown once", item)
        elif item.command in _DELAYS:
            self._remark("delays are left out", item)
        elif item.command == _CHANGE_SPEED:
            self._remark("changes of speed are not followed, since speed_m_s sets the pace", item)
        elif item.command not in _HARMLESS_COMMANDS and item.command not in _JUMPS:
            self._remark(f"command {item.command} is not followed", item)

    def _climb(self, item: _Item) -> None:
        if not self.path:
            return
        altitude = item.params[_PARAM_ALTITUDE]
        if item.command == _SET_ALTITUDE:
            altitude = item.params[_PARAM_NEW_ALTITUDE]
            item = item._replace(frame=item.params[_PARAM_NEW_FRAME])
        self.path.append(_PathPoint(position=self.path[-1].position, height_m=self._height_m(item, altitude)))

    def _move(self, item: _Item) -> None:
        command = item.command
        self._has_landed = command in _LANDINGS
        self._ending = _ENDINGS.get(command)
        here = self.path[-1].position if self.path else self._home
        if command == _RETURN_HOME:
            own_position = None
            position = self._home
        else:
            self._check_frame(item)
            own_position = self._own_position(item)
            position = own_position or here
        height_m = self._height_after(item)
        if position is None or height_m is None:
            self._remark("left out for want of a position", item)
            return

        if own_position is None and position == self._home:
            self._remark("the planned home position stands in where there is none", item)
        self._remark_on_the_manner(item)
        end = _PathPoint(position=position, height_m=height_m)
        if command in _TAKE_OFFS and here is not None:
            self._take_off(item, here, end)
            return
        if command == _ARC_WAYPOINT and self.path:
            clockwise_deg = item.params[_PARAM_CLOCKWISE_DEG] or 0
            if 0 < abs(clockwise_deg) < 360:
                self.path += _arc(self.path[-1], end, clockwise_deg)
        self.path.append(end)

    def _take_off(self, item: _Item, here: _LatLon, stated: _PathPoint) -> None:
        """The firmwares differ in what they make of a take-off whose `stated` position is not `here`."""
        apart_m = Projection(*here).distances_m(np.array([stated.position])).item()
        if apart_m < _SAME_PLACE_M:
            self.path.append(stated)
            return
        rule = _TAKE_OFF_RULES.get(self._firmware, _UNKNOWN_TAKE_OFF_RULE)
        start = "the item before" if self.path else "the planned home"
        self._remark(f"{rule}, {length_text(apart_m)} from {start}", item)
        if self._firmware in _TAKE_OFF_RULES:
            self.path.append(stated._replace(position=here))
        if not self._is_ardupilot:
            self.path.append(stated)

    def _remark_on_the_manner(self, item: _Item) -> None:
        """What a move states beyond its end, and a straight leg at a steady speed leaves out."""
        if item.command == _ENDLESS_LOITER:
            self._remark("an unlimited loiter never ends, so the route stops where it begins", item)
        elif item.command in _LOITERS or (item.command == WAYPOINT_COMMAND and item.params[_PARAM_HOLD_S]):
            self._remark("loiters and holds are flown as plain waypoints", item)
        elif item.command == _SPLINE_WAYPOINT:
            self._remark("splines are flown as plain waypoints", item)
        if item.command == WAYPOINT_COMMAND:
            for place, name in _WAYPOINT_PARAMS.items():
                self._source.unused.add(name, item.params[place])

    def _check_frame(self, item: _Item) -> None:
        if item.command in _LANDINGS and not (item.params[_PARAM_LAT] or item.params[_PARAM_LON]):
            return  # it lands where it is, so its frame says nothing
        if item.frame not in _SEA_LEVEL_FRAMES | _GROUND_FRAMES:
            raise self._source.error(
                f"{item.name} is in frame {item.frame}, which has no latitude and longitude"
            )

    def _own_position(self, item: _Item) -> _LatLon | None:
        return self._position(item.name, lat=item.params[_PARAM_LAT], lon=item.params[_PARAM_LON])

    def _position(self, name: str, lat: float | None, lon: float | None) -> _LatLon | None:
        """None if there is none, for which planners also write 0, 0."""
        if lat is None or lon is None or (lat == 0 and lon == 0):
            return None
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            raise self._source.error(f"{name} is at {lat}, {lon}, which is no latitude and longitude")
        return lat, lon

    def _height_after(self, item: _Item) -> float | None:
        """Where a move ends. A return or a landing keeps its height, which is None before the first point."""
        current_m = self.path[-1].height_m if self.path else None
        if item.command not in _GOES_TO_ITS_ALTITUDE:
            return current_m
        altitude = item.params[_PARAM_ALTITUDE]
        if self._is_ardupilot and item.command in _ZERO_KEEPS_ALTITUDE and altitude == 0 and self.path:
            self._remark("an altitude of 0 keeps the one before, as in ArduPilot's Copter", item)
            return current_m
        if item.command == _PLACE_PAYLOAD and not altitude:  # it descends from where it is
            return current_m
        return self._height_m(item, altitude)

    def _height_m(self, item: _Item, altitude: float | None) -> float:
        """Above ground, from an altitude in the item's frame."""
        if altitude is None and self.path:
            return self.path[-1].height_m
        if altitude is None or not math.isfinite(altitude):
            raise self._source.error(f"{item.name} has no altitude")
        if item.frame not in _SEA_LEVEL_FRAMES or self._source.ignores("height"):
            return altitude
        if item.above_terrain_m is not None:
            return float(item.above_terrain_m)
        return altitude - self._ground_m(item)

    def _ground_m(self, item: _Item) -> float:
        """The ground's altitude above sea level: the option's, or else home's."""
        if self._source["ground_elevation_m"] is not None:
            return self._source["ground_elevation_m"]
        home_m = self._home_altitude
        if not home_m:  # it stays 0 when the planner has no terrain data
            raise self._source.error(
                f"{item.name} is above sea level, and home has no altitude: set route_ground_elevation_m"
            )
        self._remark(
            f"took home's {home_m:g} m off altitudes above sea level; see route_ground_elevation_m", item
        )
        return home_m

    def _remark(self, remark: str, item: _Item) -> None:
        self.remarks.setdefault(remark, {})[item.name] = None


def _arc(start: _PathPoint, end: _PathPoint, clockwise_deg: float) -> list[_PathPoint]:
    """The points between the two ends of a circular arc, whose height changes evenly."""
    local = Projection(*start.position)
    n_steps = math.ceil(abs(clockwise_deg) / _ARC_STEP_DEG)
    shares = np.linspace(0, 1, n_steps + 1)[1:-1]
    # With places as east + i north, an arc from 0 that turns by the angle a has, after the share s of it,
    # z(s) = chord (exp(-i a s) - 1) / (exp(-i a) - 1).
    chord = complex(*local.to_metres(*end.position))
    turn = -1j * math.radians(clockwise_deg)
    along = chord * np.expm1(turn * shares) / np.expm1(turn)
    lats, lons = local.to_degrees(np.column_stack([along.real, along.imag]))
    heights_m = start.height_m + (end.height_m - start.height_m) * shares
    return [
        _PathPoint(position=(lat, lon), height_m=height_m)
        for lat, lon, height_m in zip(lats, lons, heights_m, strict=True)
    ]
