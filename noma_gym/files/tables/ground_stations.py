"""Mission Planner's waypoint file, as the plan that QGroundControl would store for the same mission."""

import math
import re
from typing import Any

from noma_gym.files.errors import quoted
from noma_gym.files.source import Source
from noma_gym.files.tables.table_formats import check_row_count

WAYPOINT_FILE_START = re.compile(rb'\s*"?QGC\s+WPL\s+(\d+)', re.IGNORECASE)
PROBABLY_ARDUPILOT = "not named"  # the firmware of a waypoint file, which is ArduPilot's usual format

# MAVLink's numbers.
WAYPOINT_COMMAND = 16  # MAV_CMD_NAV_WAYPOINT
SEA_LEVEL_FRAME = 0  # MAV_FRAME_GLOBAL

_N_FIELDS = 12  # index, is current, frame, command, seven parameters, and whether to continue


def waypoints_plan(source: Source, data: bytes) -> dict[str, Any]:
    """The plan's JSON, from UTF-8 text."""
    source.format = "a Mission Planner waypoint file"
    check_row_count(source, data)
    lines = enumerate(data.decode().splitlines(), 1)
    (_, version_line), *rows = [(number, line.strip()) for number, line in lines if line.strip(" \t,;")]
    items = []
    for number, line in rows:
        if line.startswith("#"):
            continue
        item = _parse_item(line)
        if item is None:
            raise source.error(
                f"row {number}, {quoted(line)}, is not the {_N_FIELDS} numbers of a mission item"
            )
        items.append(item)
    home = None
    # Version 110 starts with the home position, which is not flown to.
    if (
        "110" in version_line
        and items
        and items[0]["command"] == WAYPOINT_COMMAND
        and items[0]["doJumpId"] == 0
    ):
        home = _home_position(items.pop(0))
    return {
        "fileType": "Plan",
        "mission": {"firmwareType": PROBABLY_ARDUPILOT, "plannedHomePosition": home, "items": items},
    }


def _parse_item(line: str) -> dict[str, Any] | None:
    """None if the line is no item. A spreadsheet may have changed its tabs, and its decimal points."""
    fields = line.split()
    if len(fields) != _N_FIELDS:
        fields = line.split(";" if ";" in line else ",")
    if len(fields) != _N_FIELDS:
        return None
    try:
        values = (float(x.rstrip(",;").replace(",", ".")) for x in fields)
        index, _, frame, command, *params, continues = values
        return {
            "doJumpId": int(index),
            "frame": int(frame),
            "command": int(command),
            "params": [None if math.isnan(value) else value for value in params],
            "autoContinue": bool(continues),
        }
    except (ValueError, OverflowError):
        return None


def _home_position(item: dict[str, Any]) -> list[float | None]:
    """Latitude, longitude and altitude above sea level, which is 0 if it is not known."""
    *_, lat, lon, altitude = item["params"]
    return [lat, lon, altitude if item["frame"] == SEA_LEVEL_FRAME else 0]
