"""Where a mission starts and ends, and which moves its no-fly zones leave open."""

import logging
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from noma_gym.scenarios import random
from noma_gym.scenarios.layout import EAST_AND_NORTH
from noma_gym.scenarios.navigate.config import MAX_MISSION_SLOTS, NavigateConfig
from noma_gym.scenarios.navigate.lattice import HOVER, MOVES, NOWHERE, UNREACHABLE, Lattice, fewest_moves
from noma_gym.scenarios.network import Network
from noma_gym.scenarios.placement import RIM_SLACK_M, TOO_FAR_M, describe_too_far

if TYPE_CHECKING:  # the readers are slow to load
    from noma_gym.files.zones import Zones

RETRIES = 32  # a stream of random numbers, after those of flights
_MOST_TRIES = 2000  # to draw a mission that the zones leave open
_ROUND_TRIP_SLOTS = 40  # the default deadline when the goal is the start
_FASTEST_M_PER_S = 40.0  # of a rotary-wing UAV, generously
_MISSION_SAMPLE = 64  # drawn missions whose ends are checked against the covered area
_PLACE_SAMPLE = 256  # drawn positions from which the zones' distance is taken
_HAIR_M = 1e-6  # by which the lattice's places may miss the straight line
_OFF_THE_MAP_M = 1e9  # what a projection gives for the far side of the Earth, if it is finite at all


class Course(NamedTuple):
    """One mission's lattice, laid on the ground."""

    points_m: np.ndarray  # (P, 2) east and north
    bearing_rad: float  # of "ahead", anticlockwise from east
    neighbours: np.ndarray  # (P, 9) where each move leads, or NOWHERE if it is closed
    moves_to_goal: np.ndarray  # (P,) the fewest, or UNREACHABLE


class Airspace:
    """Lays out flyable courses, all on one `lattice` and of `n_slots` slots.

    Attributes:
        zones: what is closed at the UAV's height, as a shapely geometry in metres, or None.
        notes: what the user should know about how their options were taken.
    """

    def __init__(self, network: Network, config: NavigateConfig) -> None:
        self._network = network
        self.notes: list[str] = []
        self._projection = self._map(config)
        self._start_m = self._given_point(config, "start")
        self._goal_m = self._given_point(config, "goal")
        self._length_m = config.mission_length_m
        if self._start_m is not None and self._goal_m is not None:
            self._length_m = math.dist(self._start_m, self._goal_m)

        self.lattice = Lattice(
            self._length_m, config.step_m, config.corridor_width_m, self._overrun_m(config)
        )
        self._open_moves_to_goal = fewest_moves(self.lattice.neighbours, self.lattice.goal)
        self.n_slots = self._deadline(config)
        self._note_oddities(config)
        self._zone_file = None if config.no_fly_zones is None else self._read_zones(config)
        self.zones: Any = None
        if self._zone_file is not None and not self._zone_file.area.is_empty:
            self.zones = self._zone_file.area

        self._only_course: Course | None = None  # if both ends are given
        if self._start_m is not None and self._goal_m is not None:
            east, north = self._goal_m - self._start_m
            self._only_course = self._laid(self._start_m, math.atan2(north, east))
            if not self._can_fly(self._only_course):
                raise self._refusal("the mission cannot be flown:", self._only_course)
        elif self.zones is not None:
            self.course(np.zeros(1, np.uint64))  # refuses now what could never be drawn

    def course(self, key: np.ndarray) -> Course:
        """The course of a (1,) key. One that cannot be flown is drawn again."""
        if self._only_course is not None:
            return self._only_course
        for attempt in range(_MOST_TRIES):
            drawn = random.subkeys(key, RETRIES, np.array([[attempt]])).ravel() if attempt else key
            course = self._laid(*self._drawn_start(drawn))
            if self._can_fly(course):
                return course
        raise self._refusal(f"none of {_MOST_TRIES} drawn missions can be flown; in the last,", course)

    def _overrun_m(self, config: NavigateConfig) -> float:
        if config.overrun_m is not None:
            return config.overrun_m
        is_round_trip = self._length_m == 0
        return config.corridor_width_m / 2 if is_round_trip else 0.0

    def _deadline(self, config: NavigateConfig) -> int:
        """The slots of a mission. Raises if they are too few even for the straight line."""
        straight = self._open_moves_to_goal.item(self.lattice.start)
        default = min(2 * straight, MAX_MISSION_SLOTS) if straight else _ROUND_TRIP_SLOTS
        n_slots = config.deadline_slots or default
        if straight > n_slots:
            raise ValueError(
                f"the mission cannot be flown: its {self._length_m:.6g} m take {straight} slots, but "
                f"deadline_slots is {n_slots}; raise that or step_m"
            )
        return n_slots

    def _note_oddities(self, config: NavigateConfig) -> None:
        """What can be flown, but is unlikely to be meant."""
        step_m = self.lattice.step_m
        if step_m < config.step_m / 2:
            self.notes.append(
                f"The goal is only {self._length_m:.3g} m from the start, so the lattice's steps are that "
                "short too. For a round trip, make the goal the start."
            )
        if (speed := step_m / config.move_s) > _FASTEST_M_PER_S:
            self.notes.append(f"A move ahead takes a speed of {speed:.0f} m/s; raise move_s or lower step_m.")
        if self._start_m is None or self._goal_m is None:
            self._note_ends_outside()

    def _note_ends_outside(self) -> None:
        keys = np.arange(_MISSION_SAMPLE, dtype=np.uint64)[:, None]
        ends = [self.lattice.start, self.lattice.goal]
        ends_m = np.vstack([self.lattice.points_m(*self._drawn_start(key))[ends] for key in keys])
        gaps_m = self._gaps_to_sites_m(ends_m)
        radius_m = self._network.layout.cell_radius_m
        most_are_outside = (gaps_m > radius_m + RIM_SLACK_M).mean() > 0.5
        if most_are_outside and gaps_m.mean() > 2 * radius_m:
            self.notes.append(
                f"Most missions start or end outside the covered area, a mean of {gaps_m.mean():.0f} m "
                "from the nearest site; mission_length_m sets their length."
            )

    def _gaps_to_sites_m(self, points_m: np.ndarray) -> np.ndarray:
        """(Q,) the distance over the ground from each of (Q, 2) points to its nearest site."""
        _, gbs_m = self._network.layout.nearest(np.column_stack([points_m, np.zeros(len(points_m))]), 1)
        return np.linalg.norm(gbs_m[:, 0, EAST_AND_NORTH] - points_m, axis=1)

    def _drawn_start(self, key: np.ndarray) -> tuple[np.ndarray, float]:
        """The (2,) start and the bearing of the goal, for a (1,) key."""
        (middle_m,), (bearing_rad,) = self._network.place_uav(key)
        if self._start_m is not None:
            return self._start_m, bearing_rad
        span_m = self._length_m * np.array([math.cos(bearing_rad), math.sin(bearing_rad)])
        if self._goal_m is not None:
            return self._goal_m - span_m, bearing_rad
        return middle_m[EAST_AND_NORTH] - span_m / 2, bearing_rad

    def _laid(self, start_m: np.ndarray, bearing_rad: float) -> Course:
        points_m = self.lattice.points_m(start_m, bearing_rad)
        if self.zones is None:
            neighbours = self.lattice.neighbours
            moves_to_goal = self._open_moves_to_goal
        else:
            neighbours, moves_to_goal = self._clear_of_zones(points_m)
        return Course(
            points_m=points_m, bearing_rad=bearing_rad, neighbours=neighbours, moves_to_goal=moves_to_goal
        )

    def _clear_of_zones(self, points_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A course's `neighbours` and `moves_to_goal`, once every move that touches a zone is closed."""
        import shapely  # only missions with zones need it

        lattice = self.lattice
        shapely.prepare(self.zones)
        neighbours = lattice.neighbours.copy()
        neighbours[shapely.intersects_xy(self.zones, *points_m.T)] = NOWHERE
        if NOWHERE in neighbours[[lattice.start, lattice.goal], HOVER]:
            return neighbours, np.full(len(points_m), UNREACHABLE)

        # The moves 1 to 4 will do, since the move 4 higher flies each of their legs backwards.
        half_turn = len(MOVES) // 2
        starts, moves_less_one = np.nonzero(lattice.neighbours[:, 1 : half_turn + 1] != NOWHERE)
        moves = moves_less_one + 1
        ends = lattice.neighbours[starts, moves]
        legs = shapely.linestrings(points_m[np.column_stack([starts, ends])])
        closed = shapely.intersects(self.zones, legs)
        neighbours[starts[closed], moves[closed]] = NOWHERE
        neighbours[ends[closed], moves[closed] + half_turn] = NOWHERE
        return neighbours, fewest_moves(neighbours, lattice.goal)

    def _can_fly(self, course: Course) -> bool:
        needed = course.moves_to_goal.item(self.lattice.start)
        return needed != UNREACHABLE and needed <= self.n_slots

    def _refusal(self, opening: str, course: Course) -> ValueError:
        """The error for a blocked course. It gives the notes first, which may say what opens a zone."""
        for note in self.notes:
            logging.getLogger("noma_gym").warning(note)
        return ValueError(f"{opening} {self._obstacle(course)}")

    def _obstacle(self, course: Course) -> str:
        """Why a course cannot be flown, with the zones that are in its way."""
        import shapely

        assert self._zone_file is not None  # or the deadline would have been refused
        ends = {"start": self.lattice.start, "goal": self.lattice.goal}
        for end, place in ends.items():
            if course.neighbours[place, HOVER] == NOWHERE:
                names = self._zone_file.closed_at(shapely.Point(course.points_m[place]))
                return f"the {end} lies in a no-fly zone: {names}"
        needed = course.moves_to_goal[self.lattice.start]
        if needed == UNREACHABLE:
            reason = "no-fly zones cut the goal off; corridor_width_m and overrun_m give room for a detour"
        else:
            reason = f"the way round the zones takes {needed} slots, but deadline_slots is {self.n_slots}"
        straight_line = shapely.LineString(course.points_m[list(ends.values())])
        return f"{reason}. The straight line meets {self._zone_file.closed_at(straight_line.buffer(_HAIR_M))}"

    def _map(self, config: NavigateConfig) -> Any:
        """The site list's projection. Hexagons get one that is centred on the first end given in degrees."""
        projection = self._network.layout.projection
        ends = [end for end in ("start", "goal") if getattr(config, f"{end}_lat_deg") is not None]
        if projection is not None or not ends:
            return projection
        first = ends[0]
        if self._network.config.sites is not None:
            raise ValueError(f"the sites are in metres, so give {first}_x_m and {first}_y_m, not degrees")
        from noma_gym.files.projection import Projection  # slow to load

        self.notes.append(f"The hexagons have no place on Earth, so their origin is put at the {first}.")
        return Projection(getattr(config, f"{first}_lat_deg"), getattr(config, f"{first}_lon_deg"))

    def _given_point(self, config: NavigateConfig, end: str) -> np.ndarray | None:
        """(2,) the "start" or the "goal" in the layout's metres, or None if it is to be drawn."""
        if not config.has(end):
            return None
        east, north, lat, lon = (getattr(config, f"{end}_{x}") for x in ("x_m", "y_m", "lat_deg", "lon_deg"))
        point_m = np.array([east, north]) if lat is None else np.ravel(self._projection.to_metres(lat, lon))
        layout = self._network.layout
        on_map = np.isfinite(point_m).all() and np.abs(point_m).max() < _OFF_THE_MAP_M
        gap_m = self._gaps_to_sites_m(point_m[None]).item() if on_map else math.inf
        if gap_m > max(TOO_FAR_M, layout.cell_radius_m):
            raise ValueError(
                f"the {end} is {describe_too_far(layout)}; are its coordinates swapped, or is a sign lost?"
            )
        if gap_m > layout.cell_radius_m + RIM_SLACK_M:
            self.notes.append(f"The {end} is outside the covered area, {gap_m:.0f} m from the nearest site.")
        if lat is None and layout.projection is not None:
            self.notes.append(
                f"The {end}'s metres count from the centre of the site list; sites_centre sets that."
            )
        return point_m

    def _read_zones(self, config: NavigateConfig) -> "Zones":
        """The file's zones, judged at the UAV's height. Raises if none is anywhere near the missions."""
        import shapely

        from noma_gym.files.zones import read_zones

        zones = read_zones(
            str(config.no_fly_zones),
            self._projection,
            config.no_fly_unit,
            uav_height_m=self._network.config.uav_height_m,
            no_fly_ground_elevation_m=config.no_fly_ground_elevation_m,
            no_fly_exempt=config.no_fly_exempt,
            no_fly_encoding=config.no_fly_encoding,
        )
        logging.getLogger("noma_gym").info(str(zones.summary))
        self.notes += zones.notes
        sample_m: Any = [point_m for point_m in (self._start_m, self._goal_m) if point_m is not None]
        if not sample_m:
            uav_m, _ = self._network.place_uav(np.arange(_PLACE_SAMPLE, dtype=np.uint64))
            sample_m = uav_m[:, EAST_AND_NORTH]
        reach_m = TOO_FAR_M + self._length_m
        areas = shapely.STRtree([zone.area for zone in zones.zones])  # open ones too
        if not areas.query(shapely.multipoints(sample_m), "dwithin", reach_m).size:
            raise ValueError(
                f"every zone in {config.no_fly_zones} is over {TOO_FAR_M / 1000:.0f} km from the missions; "
                "is it from another place, or does it give latitude first? GeoJSON gives longitude first"
            )
        return zones
