"""A file's zones on the layout's map, each closed or open to the UAV."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from noma_gym._validation import suggestion
from noma_gym.files.errors import listed, parsing, printable, quoted
from noma_gym.files.projection import Projection
from noma_gym.files.source import Source
from noma_gym.files.summary import Summary, extent_text
from noma_gym.files.zone_options import ZoneOptions
from noma_gym.files.zones.document import TO_GEOJSON, open_zones
from noma_gym.files.zones.formats import FACILITY_MAP, Zone, as_kind, stated_zones
from noma_gym.files.zones.heights import GROUND, Verdict
from noma_gym.files.zones.shapes import MAP_RANGE_M, Circle, areas_m

_SYSTEMS_IN_DEGREES = ("4326", "CRS84", "4258", "4269")  # the ends of the names of WGS 84, ETRS89 and NAD83
_MAX_LON_LAT_DEG = (180, 90)
_MOST_LISTED = 3  # zones in a message
_FORBIDDEN_KINDS = ("", "PROHIBITED", "P")  # any other kind may be open to some, so it gets a note


class MappedZone(NamedTuple):
    """One volume of a zone on the map."""

    stated: Zone
    area: Any  # a shapely geometry in metres, which is empty if the zone is off the map
    verdict: Verdict

    def __str__(self) -> str:
        kind = f"{quoted(self.stated.kind)}, " if self.stated.kind else ""
        doubt = f"; closed because {self.verdict.doubt}" if self.verdict.doubt else ""
        return printable(f"{self.stated.label} ({kind}{self.stated.layer}{doubt})")


@dataclass(frozen=True)
class Zones:
    """What a file of zones holds."""

    zones: list[MappedZone]
    area: Any  # all that is closed, as one shapely geometry in metres
    summary: Summary
    notes: list[str]

    def closed_at(self, place: Any) -> str:
        """Names the closed zones that touch a shapely geometry."""
        touched = (zone for zone in self.zones if zone.verdict.is_closed and zone.area.intersects(place))
        return listed(dict.fromkeys(map(str, touched)), _MOST_LISTED)


def read_zones(
    path: str | os.PathLike,
    projection: Projection | None,
    unit: str | None = None,
    *,
    uav_height_m: float | None = None,
    own_map: bool = False,
    **options: Any,
) -> Zones:
    """Read no-fly zones. Doubt keeps a zone closed, and leaves a note.

    Args:
        path: The file, which may be gzipped.
        projection: The layout's map, or None if it has no place on Earth.
        unit: "deg" for longitude and latitude, or "m" for the layout's x and y. By default, degrees.
        uav_height_m: Above ground. With None, a zone is closed if it is so at any height.
        own_map: Centre a map on the zones, for there is no layout.
        **options: The other fields of `ZoneOptions`.
    """
    source = Source(path, "no_fly", ZoneOptions(no_fly_unit=unit, **options))
    document = open_zones(source)
    with parsing(path, "file of zones"):
        stated = stated_zones(source, document)
        system = _coordinate_system(document)
    corners = _corners(source, stated)
    if unit == "m":
        projection = None
        _check_metres(source, stated, corners)
    else:
        _check_degrees(source, system, corners, has_map=own_map or projection is not None)
        projection = projection or Projection.around(corners[:, ::-1])

    areas = areas_m([zone.shape for zone in stated], projection)
    verdicts = _verdicts(source, stated, uav_height_m)
    zones = [MappedZone(*parts) for parts in zip(stated, areas, verdicts, strict=True)]
    closed = shapely.union_all([zone.area for zone in zones if zone.verdict.is_closed])
    _note_judgements(source, zones)
    facts = _facts(zones, closed, uav_height_m, projection)
    return Zones(zones=zones, area=closed, summary=source.summary("no-fly zones", facts), notes=source.notes)


# Coordinates.


def _corners(source: Source, zones: list[Zone]) -> np.ndarray:
    """(P, 2) the polygons' corners and the circles' centres, as the file has them."""
    if not zones:
        raise source.error("it holds no polygon or circle")
    outlines = [zone.shape.centre if isinstance(zone.shape, Circle) else zone.shape for zone in zones]
    corners, owners = shapely.get_coordinates(outlines, return_index=True)
    sound = np.isfinite(corners).all(axis=1)
    faulty = {*owners[~sound], *np.flatnonzero(shapely.is_empty(outlines))}
    if faulty:
        raise source.error(f"a coordinate of zone {zones[min(faulty)].label} is not a number")
    if crossed := [zones[index] for index in np.flatnonzero(~shapely.is_valid(outlines))]:
        source.note(
            f"all that a polygon encloses counts where it crosses or touches itself: {_named(crossed)}."
        )
    return corners


def _could_be_degrees(corners: np.ndarray) -> bool:
    return bool((np.abs(corners) <= _MAX_LON_LAT_DEG).all())


def _check_metres(source: Source, zones: list[Zone], corners: np.ndarray) -> None:
    """Degrees that were read as metres would close next to nothing, or the wrong place."""
    if not _could_be_degrees(corners):
        return
    polygons = [zone.shape for zone in zones if not isinstance(zone.shape, Circle)]
    if not polygons:
        source.note("its circles' centres are read as metres; if they are degrees, leave no_fly_unit out.")
        return
    south_west, north_east = np.hsplit(shapely.bounds(shapely.get_parts(polygons)), 2)
    widths_m = (north_east - south_west).max(axis=1)
    if np.nanmedian(widths_m) < 1:
        raise source.error(
            "its zones would be under 1 m across, so they seem to be in degrees: leave no_fly_unit out"
        )


def _check_degrees(source: Source, system: str, corners: np.ndarray, has_map: bool) -> None:
    in_metres = "set no_fly_unit to m if its coordinates are the layout's x and y"
    if not system.upper().endswith(_SYSTEMS_IN_DEGREES):
        raise source.error(
            f"its coordinate system is {quoted(system)}, not degrees: {TO_GEOJSON} converts it"
        )
    if not _could_be_degrees(corners):
        raise source.error(f"its coordinates are not longitude and then latitude: {in_metres}")
    if not has_map:
        advice = "give the sites, or the start and the goal, in degrees"
        raise source.error(
            f"GeoJSON is in degrees, but this world has no place on Earth: {advice}, or {in_metres}"
        )


def _coordinate_system(document: dict[str, Any]) -> str:
    """Its name. GeoJSON that names none is in WGS 84."""
    crs = document.get("crs") or {}
    properties = crs.get("properties") or {}
    return str(properties.get("name", "4326")).strip()


# Closed or open.


def _verdicts(source: Source, zones: list[Zone], height_m: float | None) -> list[Verdict]:
    exempt = _exempt_features(source, zones)
    ground_m = source["ground_elevation_m"]
    if ground_m is not None and all(limit.reference == GROUND for zone in zones for limit in zone.layer):
        source.note("no_fly_ground_elevation_m has no effect, since no limit counts from the sea.")
    return [
        Verdict(is_closed=False)
        if not zone.is_restricted or zone.feature in exempt
        else zone.layer.judge(height_m, ground_m)
        for zone in zones
    ]


def _exempt_features(source: Source, zones: list[Zone]) -> set[int]:
    """The numbers of those whose name or kind the user gave. A name may have commas of its own."""
    if source["exempt"] is None:
        return set()
    features_by_name = defaultdict(set)
    for zone in zones:
        for name in (*zone.names, zone.kind):
            features_by_name[as_kind(name)].add(zone.feature)

    exempt: set[int] = set()
    pieces = [piece for piece in source["exempt"].split(",") if piece.strip()]
    while pieces:
        runs = (as_kind(",".join(pieces[:count])) for count in range(len(pieces), 0, -1))
        match = next((run for run in runs if run in features_by_name), None)
        if match is None:
            known = sorted({name for zone in zones for name in (*zone.names, zone.kind) if name})
            raise source.error(
                f"no_fly_exempt has {quoted(pieces[0])}, which is no zone's name or kind"
                f"{suggestion(pieces[0].strip(), known)}"
            )
        exempt |= features_by_name[match]
        del pieces[: match.count(",") + 1]
    return exempt


def _note_judgements(source: Source, zones: list[MappedZone]) -> None:
    """Where the reader has decided something that the file leaves open."""
    on_map = [zone for zone in zones if not zone.area.is_empty]
    closed = [zone for zone in on_map if zone.verdict.is_closed]
    by_doubt = defaultdict(list)
    for zone in closed:
        if zone.verdict.doubt is not None:
            by_doubt[zone.verdict.doubt].append(zone.stated)
    for doubt, doubted in by_doubt.items():
        source.note(f"kept {_named(doubted)} closed, because {doubt}.")
    if permitted := [zone.stated for zone in closed if zone.stated.kind not in _FORBIDDEN_KINDS]:
        source.note(
            f"zones of these kinds are closed, though a permission may open them: {_kinds(permitted)}; "
            "no_fly_exempt opens a kind or a zone."
        )
    if any(zone.stated.kind == FACILITY_MAP and not zone.verdict.is_closed for zone in on_map):
        source.note(
            "a facility map's cells are open below their ceilings, as if the FAA had authorised that."
        )
    if unrestricted := [zone.stated for zone in on_map if not zone.stated.is_restricted]:
        source.note(f"zones of these kinds are open, whatever else they state: {_kinds(unrestricted)}.")
    elif on_map and not closed:
        source.note("none of its zones is closed to this UAV.")


# Words.


def _count(zones: Iterable[Zone]) -> int:
    """A zone of several volumes counts once."""
    return len({zone.feature for zone in zones})


def _named(zones: list[Zone]) -> str:
    labels = listed(dict.fromkeys(zone.label for zone in zones), _MOST_LISTED)
    return f"zone {labels}" if _count(zones) == 1 else f"{_count(zones):,} zones ({labels})"


def _kinds(zones: list[Zone]) -> str:
    counts = Counter({zone.feature: zone.kind for zone in zones if zone.kind}.values())
    return listed(f"{quoted(kind)} ({count:,})" for kind, count in counts.most_common())


def _facts(
    zones: list[MappedZone], closed: Any, height_m: float | None, projection: Projection | None
) -> dict[str, str]:
    stated = [zone.stated for zone in zones]
    on_map = [zone for zone in zones if not zone.area.is_empty]
    n_closed = _count(zone.stated for zone in on_map if zone.verdict.is_closed)
    n_off_map = _count(stated) - _count(zone.stated for zone in on_map)
    where = "at some height" if height_m is None else f"at {height_m:g} m"
    area_km2 = closed.area / 1e6
    corners_m = shapely.get_coordinates([zone.area for zone in on_map])
    facts = {
        "zones": f"{_count(stated):,}" + (", in metres" if projection is None else ""),
        "names": listed(dict.fromkeys(quoted(zone.names[0]) for zone in stated if zone.names), _MOST_LISTED),
        "kinds": _kinds(stated),
        "heights": listed(map(str, dict.fromkeys(zone.layer for zone in stated)), _MOST_LISTED),
        "closed": f"{n_closed:,} {where}, with {area_km2:{',.0f' if area_km2 >= 100 else '.3g'}} km²",
        "extent": extent_text(corners_m, projection) if on_map else "",
        "left out": f"{n_off_map:,}, over {MAP_RANGE_M / 1000:,.0f} km from the map's centre"
        if n_off_map
        else "",
    }
    return {name: text for name, text in facts.items() if text}
