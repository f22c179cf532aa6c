"""Where a mission starts and ends, and which moves its no-fly zones leave open."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np

from noma_gym.envs.navigate.config import MAX_SLOTS, NavigateConfig
from noma_gym.envs.navigate.lattice import MOVES, NOWHERE, UNREACHABLE, Lattice, fewest_moves
from noma_gym.scenarios import random
from noma_gym.scenarios.network import Network
from noma_gym.scenarios.placement import LOST_M, far_from

RETRIES = 32  # a stream of random numbers, after those of flights
_MOST_TRIES = 2000
_ROUND_TRIP_SLOTS = 40
_FASTEST_M_PER_S = 40.0  # of a rotary-wing UAV, generously
_SAMPLE = 64


class Course(NamedTuple):
    """One mission's lattice, laid on the ground."""

    points_m: np.ndarray  # (P, 2) east and north
    bearing_rad: float  # of "ahead", anticlockwise from east
    neighbours: np.ndarray  # (P, 9) where each move leads, or NOWHERE if it is closed
    moves_to_goal: np.ndarray  # (P,) the fewest, or UNREACHABLE


class Airspace:
    """Lays out flyable courses, all on one `lattice` and of `n_slots` slots.

    Attributes:
        zones: a shapely geometry in metres, or None.
        notes: what the user should know about how their options were taken.
    """

    def __init__(self, network: Network, config: NavigateConfig) -> None:
        self._network = network
        self.notes: list[str] = []
        self._projection = self._map(config)
        self._start_m, self._goal_m = (self._given_point(config, end) for end in ("start", "goal"))
        self._length_m, self._course = config.mission_length_m, None
        if self._start_m is not None and self._goal_m is not None:
            self._length_m = math.dist(self._start_m, self._goal_m)
        overrun_m = (
            config.corridor_width_m / 2 * (self._length_m == 0)
            if config.overrun_m is None
            else config.overrun_m
        )
        self.lattice = lattice = Lattice(self._length_m, config.step_m, config.corridor_width_m, overrun_m)
        self._open_moves_to_goal = fewest_moves(lattice.neighbours, lattice.goal)
        straight = self._open_moves_to_goal.item(lattice.start)
        self.n_slots = config.deadline_slots or min(2 * straight, MAX_SLOTS) or _ROUND_TRIP_SLOTS
        if straight > self.n_slots:
            raise ValueError(
                f"the mission cannot be flown: its {self._length_m:.6g} m take {straight} slots, but "
                f"deadline_slots is {self.n_slots}; raise that or step_m"
            )
        self._note_oddities(config)
        self.zones: Any = None if config.no_fly_zones is None else self._read_zones(config)
        if self._start_m is not None and self._goal_m is not None:
            east, north = self._goal_m - self._start_m
            self._course = self._laid(self._start_m, math.atan2(north, east))
            if (reason := self._obstacle(self._course)) is not None:
                raise ValueError(f"the mission cannot be flown: {reason}")
        elif self.zones is not None:
            self.course(np.zeros(1, np.uint64))  # refuses now what could never be drawn

    def course(self, key: np.ndarray) -> Course:
        """The course of a (1,) key. One that cannot be flown is drawn again."""
        if self._course is not None:
            return self._course
        for attempt in range(_MOST_TRIES):
            drawn = random.subkeys(key, RETRIES, np.array([[attempt]]))[0] if attempt else key
            if (reason := self._obstacle(course := self._laid(*self._drawn_start(drawn)))) is None:
                return course
        raise ValueError(f"none of {_MOST_TRIES} drawn missions can be flown; in the last, {reason}")

    def _note_oddities(self, config: NavigateConfig) -> None:
        """What can be flown, but is unlikely to be meant."""
        step_m, layout = self.lattice.step_m, self._network.layout
        if step_m < config.step_m / 2:
            self.notes.append(
                f"The goal is only {self._length_m:.3g} m from the start, so the lattice's steps are that "
                "short too. For a round trip, make the goal the start."
            )
        if (speed := step_m / config.move_s) > _FASTEST_M_PER_S:
            self.notes.append(f"A move ahead takes a speed of {speed:.0f} m/s; raise move_s or lower step_m.")
        if self._start_m is None or self._goal_m is None:
            keys = np.arange(_SAMPLE, dtype=np.uint64)[:, None]
            starts_m = [self._drawn_start(key) for key in keys]
            ends = self.lattice.start, self.lattice.goal
            ends_m = np.vstack([self.lattice.points_m(*start)[ends, :] for start in starts_m])
            nearest_m = layout.nearest(np.column_stack([ends_m, np.zeros(len(ends_m))]), 1)[1][:, 0, :2]
            gaps_m = np.linalg.norm(nearest_m - ends_m, axis=1)
            if (
                gaps_m > layout.cell_radius_m + 1e-6
            ).mean() > 0.5 and gaps_m.mean() > 2 * layout.cell_radius_m:
                self.notes.append(
                    f"Most missions start or end outside the covered area, a mean of {gaps_m.mean():.0f} m "
                    "from the nearest site; mission_length_m sets their length."
                )

    def _drawn_start(self, key: np.ndarray) -> tuple[np.ndarray, float]:
        """The (2,) start and the bearing of the goal, for a (1,) key."""
        middle_m, (bearing_rad,) = self._network.place_uav(key)
        span_m = self._length_m * np.array([math.cos(bearing_rad), math.sin(bearing_rad)])
        if self._start_m is not None:
            return self._start_m, bearing_rad
        return middle_m[0, :2] - span_m / 2 if self._goal_m is None else self._goal_m - span_m, bearing_rad

    def _laid(self, start_m: np.ndarray, bearing_rad: float) -> Course:
        lattice = self.lattice
        points_m = lattice.points_m(start_m, bearing_rad)
        if self.zones is None:
            return Course(points_m, bearing_rad, lattice.neighbours, self._open_moves_to_goal)
        import shapely  # only missions with zones need it

        shapely.prepare(self.zones)
        neighbours = lattice.neighbours.copy()
        neighbours[shapely.intersects_xy(self.zones, *points_m.T)] = NOWHERE
        if NOWHERE in neighbours[[lattice.start, lattice.goal], 0]:
            return Course(points_m, bearing_rad, neighbours, np.full(len(points_m), UNREACHABLE))
        # Half of the moves will do, since each of the others flies one of these legs backwards.
        half = len(MOVES) // 2
        places, moves = np.nonzero(lattice.neighbours[:, 1 : half + 1] != NOWHERE)
        ends = lattice.neighbours[places, moves + 1]
        closed = shapely.intersects(
            self.zones, shapely.linestrings(points_m[np.column_stack([places, ends])])
        )
        neighbours[places[closed], moves[closed] + 1] = neighbours[ends[closed], moves[closed] + 1 + half] = (
            NOWHERE
        )
        return Course(points_m, bearing_rad, neighbours, fewest_moves(neighbours, lattice.goal))

    def _obstacle(self, course: Course) -> str | None:
        """Why the course cannot be flown, or None if it can."""
        for end in ("start", "goal"):
            if course.neighbours[getattr(self.lattice, end), 0] == NOWHERE:
                return f"the {end} lies in a no-fly zone"
        needed = course.moves_to_goal[self.lattice.start]
        if needed == UNREACHABLE:
            return "no-fly zones cut the goal off; corridor_width_m and overrun_m give room for a detour"
        if needed > self.n_slots:
            return f"the way round the zones takes {needed} slots, but deadline_slots is {self.n_slots}"
        return None

    def _map(self, config: NavigateConfig) -> Any:
        """The site list's projection. Hexagons get one that is centred on the first end given in degrees."""
        projection = self._network.layout.projection
        ends = [end for end in ("start", "goal") if getattr(config, f"{end}_lat_deg") is not None]
        if projection is not None or not ends:
            return projection
        if self._network.config.sites is not None:
            raise ValueError(f"the sites are in metres, so give {ends[0]}_x_m and {ends[0]}_y_m, not degrees")
        from noma_gym.files.projection import Projection  # slow to load

        self.notes.append(f"The hexagons have no place on Earth, so their origin is put at the {ends[0]}.")
        return Projection(getattr(config, f"{ends[0]}_lat_deg"), getattr(config, f"{ends[0]}_lon_deg"))

    def _given_point(self, config: NavigateConfig, end: str) -> np.ndarray | None:
        east, north, lat, lon = (getattr(config, f"{end}_{x}") for x in ("x_m", "y_m", "lat_deg", "lon_deg"))
        if not config.has(end):
            return None
        point_m = np.array([east, north]) if lat is None else np.ravel(self._projection.to_metres(lat, lon))
        layout = self._network.layout
        on_map = np.isfinite(point_m).all() and np.abs(point_m).max() < 1e9
        gap_m = (
            math.dist(layout.nearest(np.append(point_m, 0)[None], 1)[1][0, 0, :2], point_m)
            if on_map
            else math.inf
        )
        if gap_m > max(LOST_M, layout.cell_radius_m):
            raise ValueError(
                f"the {end} is {far_from(layout)}; are its coordinates swapped, or is a sign lost?"
            )
        if gap_m > layout.cell_radius_m + 1e-6:
            self.notes.append(f"The {end} is outside the covered area, {gap_m:.0f} m from the nearest site.")
        if lat is None and layout.projection is not None:
            self.notes.append(
                f"The {end}'s metres count from the centre of the site list; sites_centre sets that."
            )
        return point_m

    def _read_zones(self, config: NavigateConfig) -> Any:
        import shapely

        from noma_gym.files.zones import read_zones

        zones = read_zones(str(config.no_fly_zones), self._projection, config.no_fly_unit)
        logging.getLogger("noma_gym").info(zones.summary)
        self.notes += zones.notes
        ends_m = [point_m for point_m in (self._start_m, self._goal_m) if point_m is not None]
        sample_m = ends_m or self._network.place_uav(np.arange(256, dtype=np.uint64))[0][:, :2]
        if (
            zones.area.is_empty
            or zones.area.distance(shapely.multipoints(sample_m)) > LOST_M + self._length_m
        ):
            raise ValueError(
                f"every zone in {config.no_fly_zones} is over {LOST_M / 1000:.0f} km from the missions; "
                "is it from another place, or does it give latitude first? GeoJSON gives longitude first"
            )
        return zones.area
