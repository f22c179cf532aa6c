"""DJI's missions, in WPML, as a line for each wayline.

A KMZ holds two files. waylines.wpml is what is flown, and template.kml is what the pilot planned. Only the
second tells how heights above the ellipsoid relate to sea level or to the ground.
"""

import re
import statistics
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from noma_gym.files.errors import FileError, listed, parsing
from noma_gym.files.source import Source
from noma_gym.files.tables.geojson import ELLIPSOID_MODE, FINISH
from noma_gym.files.tables.xml_stream import (
    Feature,
    LonLatAltitude,
    elements,
    kml_positions,
    line_feature,
    number,
)

MISSION_TAG = re.compile(rb"(?i)<(\w+:)?(executeHeight\s*>|templateType\s*>\s*waypoint)")

# KML's altitudeMode for each of DJI's. The take-off point and the terrain are one on flat ground.
_ALTITUDE_MODES = {
    "relativetostartpoint": "relativeToGround",
    "realtimefollowsurface": "relativeToGround",
    "abovegroundlevel": "relativeToGround",
    "egm96": "absolute",
    "wgs84": ELLIPSOID_MODE,
}
_SAME_PLACE_DECIMALS = 6
_SPEED_TAGS = ("autoflightspeed", "waypointspeed")
_KNOWN_FIELDS = (
    # Used, or given a note of their own.
    *("coordinates", "index", "executeHeight", "height", "ellipsoidHeight", "globalHeight", "useGlobal*"),
    *("hoverTime", "actionActuatorFunc=hover", "takeOffRefPoint*", "templateType", *_SPEED_TAGS),
    *(f"*HeightMode={mode}" for mode in _ALTITUDE_MODES),
    *(f"finishAction={action}" for action in ("noAction", "autoLand", "goHome", "gotoFirstWaypoint")),
    # As they are flown here.
    *("coordinateMode=WGS84", "waypointHeadingMode=followWayline", "*UseStraightLine=1", "*DampingDist=0"),
    *("*TurnMode=*WithDiscontinuityCurvature", "waypointHeadingAngle*=0", "waypointHeadingPathMode"),
    # Records, emergencies and the payload.
    *("name", "author", "*ateTime", "*Index", "distance", "duration", "positioningType", "isRisky"),
    *("templateId", "waylineId", "action*Id"),
    *("droneInfo", "*RCLost*", "autoRerouteInfo", "waypointPoiPoint", "waypointWorkType", "payload*"),
    *("*gimbal*", "actionGroupMode", "actionTrigger", "actionActuatorFuncParam"),
    *(f"actionActuatorFunc=*{word}*" for word in ("gimbal", "photo", "record", "focus", "zoom", "shoot")),
    *(f"actionActuatorFunc=*{word}*" for word in ("timeLapse", "customDirName")),
)

_LonLat = tuple[float | str, ...]


class _Waypoint(NamedTuple):
    lon_lat: _LonLat
    height: float | str  # in its wayline's mode; text if it is not a number
    zero_m: float | None  # where that mode's 0 lies above the ellipsoid, if a template shows it


class _Wayline(NamedTuple):
    waypoints: list[_Waypoint]
    altitude_mode: str
    template_id: str


def mission_features(source: Source, data: bytes, template: bytes | None) -> list[Feature]:
    """The lines of a mission in UTF-8 text. `template` is the template.kml beside it, if there is one."""
    source.format = "a DJI mission"
    source.unused.know(_KNOWN_FIELDS)
    with parsing(source.path, "DJI mission"):
        [root] = elements(source, data)
        source.unused.add_element(root)
        waylines = _waylines(source, root)
    plans, planned_home = _read_template(source, template)
    waylines = [_as_planned(source, line, plans.get(line.template_id)) for line in waylines]
    home = _home(root) or planned_home
    _note_pace(source, root)
    action = root.findtext(".//finishaction", "").strip().lower()
    _note_finish(source, action, home)
    return [_feature(line, action, home) for line in waylines]


def _read_template(source: Source, template: bytes | None) -> tuple[dict[str, _Wayline], _LonLat | None]:
    """Its waylines by their ids, and its take-off point. A mission can be flown without either."""
    if template is None:
        return {}, None
    try:
        [root] = elements(source, template)
        return {plan.template_id: plan for plan in _waylines(source, root)}, _home(root)
    except (ParseError, FileError):
        source.note("its template.kml cannot be read, and is not used.")
        return {}, None


def _waylines(source: Source, root: Element) -> list[_Wayline]:
    waylines = []
    for folder in root.iter("folder"):
        placemarks = folder.findall("placemark")
        if all(placemark.findtext("index", "").strip().isdecimal() for placemark in placemarks):
            placemarks.sort(key=lambda placemark: int(placemark.findtext("index", "")))
        mode = folder.findtext("executeheightmode") or folder.findtext(".//heightmode", "")
        waylines.append(
            _Wayline(
                waypoints=[_waypoint(source, folder, placemark) for placemark in placemarks],
                altitude_mode=_ALTITUDE_MODES.get(mode.strip().lower(), "absolute"),
                template_id=folder.findtext("templateid", "").strip() or "0",
            )
        )
    return waylines


def _waypoint(source: Source, folder: Element, placemark: Element) -> _Waypoint:
    """A template's survey area has heights too, and gives a waypoint with no position."""
    positions = [
        position for point in placemark.findall("point") for position in kml_positions(source, point)
    ]
    height = number(placemark.findtext("executeheight") or placemark.findtext("height"))
    above_ellipsoid = number(placemark.findtext("ellipsoidheight"))
    zero_m = None
    if isinstance(height, float) and isinstance(above_ellipsoid, float):
        zero_m = (above_ellipsoid - height) or None  # some planners only repeat the height
    if placemark.findtext("useglobalheight", "").strip() == "1" and placemark.find("executeheight") is None:
        height = number(folder.findtext("globalheight", str(height)))
    lon_lat = tuple(positions[0][:2]) if positions else ("", "")
    return _Waypoint(lon_lat=lon_lat, height=height, zero_m=zero_m)


def _as_planned(source: Source, line: _Wayline, plan: _Wayline | None) -> _Wayline:
    """Heights above the ellipsoid in the `plan`'s own mode, if it tells that for every waypoint."""
    if line.altitude_mode != ELLIPSOID_MODE or plan is None or plan.altitude_mode == ELLIPSOID_MODE:
        return line
    by_place = {_place(waypoint): waypoint for waypoint in plan.waypoints}
    zeros_m = [waypoint.zero_m for waypoint in plan.waypoints if waypoint.zero_m is not None]
    # Unlike the terrain, the geoid is as good as level over a mission.
    geoid_m = statistics.median(zeros_m) if zeros_m and plan.altitude_mode == "absolute" else None
    waypoints = []
    for flown in line.waypoints:
        planned = by_place.get(_place(flown), flown)
        zero_m = planned.zero_m or geoid_m
        if zero_m is not None and isinstance(flown.height, float):
            waypoints.append(flown._replace(height=flown.height - zero_m))
        elif planned.height not in (flown.height, ""):
            waypoints.append(planned)
        else:
            return line
    datum = "sea level" if plan.altitude_mode == "absolute" else "ground"
    source.note(f"its heights are above the ellipsoid, so template.kml's above {datum} are used.")
    return line._replace(waypoints=waypoints, altitude_mode=plan.altitude_mode)


def _place(waypoint: _Waypoint) -> _LonLat:
    return tuple(round(x, _SAME_PLACE_DECIMALS) if isinstance(x, float) else x for x in waypoint.lon_lat)


def _home(root: Element) -> _LonLat | None:
    """The planned take-off point, which DJI writes with the latitude first."""
    lat_lon = [number(text) for text in root.findtext(".//takeoffrefpoint", "").split(",")[:2]]
    is_given = len(lat_lon) == 2 and any(lat_lon) and all(isinstance(angle, float) for angle in lat_lon)
    return tuple(reversed(lat_lon)) if is_given else None


def _feature(line: _Wayline, finish_action: str, home: _LonLat | None) -> Feature:
    positions: list[LonLatAltitude] = [[*waypoint.lon_lat, waypoint.height] for waypoint in line.waypoints]
    properties: dict[str, object] = {"altitudeMode": line.altitude_mode}
    if positions and finish_action == "gotofirstwaypoint":
        properties[FINISH] = positions[0]
    elif positions and finish_action == "gohome" and home is not None:
        properties[FINISH] = [*home, line.waypoints[-1].height]
    return line_feature([positions], [], properties)


def _note_finish(source: Source, action: str, home: _LonLat | None) -> None:
    if home is not None:
        source.note("the route starts at the first waypoint, without the leg from its takeOffRefPoint.")
    if action == "gotofirstwaypoint":
        source.note("its finishAction, gotoFirstWaypoint, adds a leg back to the first waypoint.")
    elif action == "gohome" and home is not None:
        source.note("its finishAction, goHome, adds a level leg to the takeOffRefPoint.")
    elif action == "gohome":
        source.note("its finishAction, goHome, is left out, since the file does not say where home is.")


def _note_pace(source: Source, root: Element) -> None:
    if speeds := _nonzero_values(root, _SPEED_TAGS):
        source.note(f"its speeds ({listed(speeds)} m/s) are not followed, since speed_m_s sets the pace.")
    if hovers := _nonzero_values(root, ("hovertime",)):
        source.note(f"its hovers ({listed(hovers)} s) are flown as plain waypoints.")


def _nonzero_values(root: Element, tags: tuple[str, ...]) -> list[str]:
    values = dict.fromkeys(number(element.text) for element in root.iter() if element.tag in tags)
    return [f"{value:g}" for value in values if isinstance(value, float) and value]
