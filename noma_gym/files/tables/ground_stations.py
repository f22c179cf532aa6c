"""Mission Planner's two text formats: a waypoint file becomes a plan, and a text log becomes a table."""

import math
import re
from collections.abc import Iterator
from typing import Any

from noma_gym.files.errors import quoted
from noma_gym.files.source import Source
from noma_gym.files.tables.delimited import check_row_count
from noma_gym.files.tables.table import Judge, Row, Table

WAYPOINTS = re.compile(rb'\s*"?QGC\s+WPL\s+(\d+)', re.IGNORECASE)
TEXT_LOG = re.compile(rb"\s*FMT\s*,\s*\d+\s*,", re.IGNORECASE)
ARDUPILOT = 3  # of MAV_AUTOPILOT
_N_FIELDS = 12
_WAYPOINT = 16
_SEA_LEVEL = 0


def waypoints_plan(source: Source, data: bytes) -> dict[str, Any]:
    """The same mission as QGroundControl would store it."""
    source.format, items = "a Mission Planner waypoint file", []
    check_row_count(source, data)
    rows = [(n, line.strip()) for n, line in enumerate(data.decode().splitlines(), 1) if line.strip(" \t,;")]
    for number, line in (row for row in rows[1:] if not row[1].startswith("#")):
        fields = (
            line.split() if len(line.split()) == _N_FIELDS else re.split(";" if ";" in line else ",", line)
        )
        try:
            index, _, frame, command, *params, _ = (float(x.rstrip(",;").replace(",", ".")) for x in fields)
            known = [None if math.isnan(value) else value for value in params]
            items.append(
                {"doJumpId": int(index), "frame": int(frame), "command": int(command), "params": known}
            )
        except (ValueError, OverflowError):
            fields = []
        if len(fields) != _N_FIELDS:
            raise source.error(
                f"row {number}, {quoted(line)}, is not the {_N_FIELDS} numbers of a mission item"
            )
    home = None
    # Version 110 starts with the home position, which is not flown to.
    if "110" in rows[0][1] and items and items[0]["command"] == _WAYPOINT and items[0]["doJumpId"] == 0:
        first: Any = items.pop(0)
        home = [*first["params"][4:6], first["params"][6] if first["frame"] == _SEA_LEVEL else 0]
    return {
        "fileType": "Plan",
        "mission": {"firmwareType": ARDUPILOT, "plannedHomePosition": home, "items": items},
    }


def log_table(source: Source, data: bytes, judge: Judge) -> Table:
    """The POS messages of an ArduPilot text log or, if it has none, its GPS messages."""
    check_row_count(source, data)
    for message in (b"POS", b"GPS"):
        declared = re.search(rb"(?i)FMT *, *\d+ *, *\d+ *, *%b *, *\w+ *,([^\r\n]+)" % message, data)
        is_message = re.compile(rb"(?i)%b *," % message).match
        lines = [line if is_message(line) else b"" for line in data.splitlines()] if declared else []
        if declared and any(lines):
            break
    else:
        raise source.error("this ArduPilot log has no POS or GPS messages, and so no positions")
    # The header takes the place of the first line, so that rows keep their numbers in the file.
    lines[0] = b"message," + declared[1]

    def rows() -> Iterator[Row]:
        return ([cell.strip() for cell in line.decode().split(",")] for line in lines)

    source.facts["messages"] = message.decode()
    table = Table(source, rows, judge, marks_empty_cells=False)
    if not table.fit:
        raise source.error(f"this ArduPilot log's {message.decode()} messages have no Lat and Lng")
    return table
