"""Where the UAV is in each slot, on a random route or on the user's own, and which GBSs it passes."""

import logging
import math
from typing import NamedTuple, Protocol

import numpy as np

from noma_gym.scenarios import random
from noma_gym.scenarios.flight.config import MAX_FLIGHT_SLOTS, FlightConfig
from noma_gym.scenarios.flight.processes import TURNS, correlate
from noma_gym.scenarios.layout import EAST, EAST_AND_NORTH, NORTH, UP
from noma_gym.scenarios.network import Network
from noma_gym.scenarios.placement import TOO_FAR_M, describe_too_far

_DEFAULT_SLOTS = 100
_TURN_MEMORY_S = 10.0  # the time in which a random route's rate of turn forgets all but 1/e of its value
_MOST_POINTS = 2000  # of a route, at which its nearest GBSs are looked for
_LOST_RADII = 2  # a route that gets this many cell radii from its GBSs has left them
_HOVER_M = 1e-3  # a smaller step says nothing about the heading


class Tracks(NamedTuple):
    """B routes of T slots, and the C candidate cells of each."""

    uav_m: np.ndarray  # (B, T, 3)
    heading_rad: np.ndarray  # (B, T)
    moves: np.ndarray  # (B, T, 4) as in `Flight`
    names: np.ndarray  # (B, C) the network's candidates, nearest first
    gbs_m: np.ndarray  # (B, C, 3)


class Routes(Protocol):
    """A distribution of routes."""

    travel_m: np.ndarray  # (T,) the length of each slot's move, the same in every flight

    def tracks(self, keys: np.ndarray) -> Tracks:
        """The tracks of (B,) keys."""


class RandomRoutes:
    """Level flight with smooth random turns, through the point where a single draw would put the UAV.

    That point is the middle of the route, and the candidate GBSs are those nearest to it.
    """

    def __init__(self, network: Network, config: FlightConfig) -> None:
        self._network = network
        self._config = config
        self.travel_m = np.full(config.n_slots or _DEFAULT_SLOTS, config.speed_m_s * config.slot_s)

    def tracks(self, keys: np.ndarray) -> Tracks:
        network = self._network
        middle_slot = len(self.travel_m) // 2
        middle_m, middle_rad = network.place_uav(keys)

        turns_rad = self._turns(keys)
        heading_rad = turns_rad.cumsum(axis=1) - turns_rad
        heading_rad += (middle_rad - heading_rad[:, middle_slot])[:, None]

        directions = np.stack([np.cos(heading_rad), np.sin(heading_rad), 0 * heading_rad], axis=2)
        steps_m = self.travel_m[:, None] * directions
        uav_m = steps_m.cumsum(axis=1) - steps_m
        uav_m += (middle_m - uav_m[:, middle_slot])[:, None]

        moves = np.concatenate([steps_m, turns_rad[..., None]], axis=2)
        names, gbs_m = network.layout.nearest(middle_m, network.n_candidates)
        return Tracks(uav_m=uav_m, heading_rad=heading_rad, moves=moves, names=names, gbs_m=gbs_m)

    def _turns(self, keys: np.ndarray) -> np.ndarray:
        """(B, T) in radians, a Gauss-Markov series for each key."""
        config = self._config
        n_slots = len(self.travel_m)
        spread_rad = math.radians(config.turn_rate_deg_s) * config.slot_s
        turns_rad = random.normals(keys, TURNS, np.zeros((len(keys), 1), np.int64), n_slots, spread_rad)
        correlation = np.full(n_slots, math.exp(-config.slot_s / _TURN_MEMORY_S))
        correlate(turns_rad.reshape(len(keys), n_slots, 1), correlation)
        return turns_rad.reshape(len(keys), n_slots)


class GivenRoute:
    """Straight legs between waypoints (W, 3), flown at their `times_s` (W,) or else at a steady speed."""

    def __init__(
        self, network: Network, config: FlightConfig, waypoints_m: np.ndarray, times_s: np.ndarray | None
    ) -> None:
        if times_s is None:
            if config.speed_m_s == 0:
                raise ValueError("speed_m_s must be above 0 for a route that has no times")
            legs_m = np.linalg.norm(np.diff(waypoints_m, axis=0), axis=1)
            times_s = np.append(0, legs_m.cumsum()) / config.speed_m_s
        duration_s = times_s[-1] - times_s[0]
        if not duration_s / config.slot_s <= MAX_FLIGHT_SLOTS:
            raise ValueError(
                f"the route lasts {duration_s:.6g} s, which is over {MAX_FLIGHT_SLOTS:,} slots of "
                f"{config.slot_s:g} s: raise slot_s"
            )
        n_slots = max(1, math.ceil(duration_s / config.slot_s - 1e-9))  # rounding must not add a slot
        clock_s = times_s[0] + config.slot_s * np.arange(n_slots + 1)
        points_m = np.stack([np.interp(clock_s, times_s, axis) for axis in waypoints_m.T], axis=1)
        uav_m = points_m[:-1]
        steps_m = np.diff(points_m, axis=0)
        self.travel_m = np.linalg.norm(steps_m, axis=1)
        heading_rad = _headings(steps_m)
        turns_rad = np.diff(np.unwrap(np.append(heading_rad, heading_rad[-1])))
        moves = np.column_stack([steps_m, turns_rad])
        names, gbs_m = _passed_gbs(network, uav_m)
        # Every flight has this one track, so its fields have no axis of flights.
        self.track = Tracks(uav_m=uav_m, heading_rad=heading_rad, moves=moves, names=names, gbs_m=gbs_m)

    def tracks(self, keys: np.ndarray) -> Tracks:
        return Tracks(*(np.repeat(part[None], len(keys), axis=0) for part in self.track))


def _headings(steps_m: np.ndarray) -> np.ndarray:
    """(T,) the direction of travel. A hover or climb keeps the last one, or at the start takes the first."""
    moving = np.hypot(steps_m[:, EAST], steps_m[:, NORTH]) > _HOVER_M
    latest = np.maximum.accumulate(np.where(moving, np.arange(len(steps_m)), moving.argmax()))
    return np.arctan2(steps_m[latest, NORTH], steps_m[latest, EAST]) * moving.any()  # east, if it never moves


def _thinned(uav_m: np.ndarray) -> np.ndarray:
    """At most `_MOST_POINTS` evenly spaced points of a route."""
    return uav_m[:: 1 + len(uav_m) // _MOST_POINTS].copy()


def _passed_gbs(network: Network, uav_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (C,) candidate cells and (C, 3) GBSs that the route comes closest to, closest first."""
    points_m = _thinned(uav_m)
    names, gbs_m = network.layout.nearest(points_m, network.n_candidates)
    ground_m = np.linalg.norm((gbs_m - points_m[:, None])[..., EAST_AND_NORTH], axis=2)
    order = ground_m.round(3).ravel().argsort(kind="stable")  # to the millimetre, so that ties stay ties
    _, first_passes = np.unique(names.ravel()[order], return_index=True)
    closest_passes = np.sort(first_passes)
    chosen = order[closest_passes[: network.n_candidates]]
    return names.ravel()[chosen], gbs_m.reshape(-1, 3)[chosen]


def load_route(network: Network, config: FlightConfig) -> tuple[GivenRoute, list[str]]:
    """The route in `config.route`, and notes on it."""
    from noma_gym.files.routes import read_route  # its libraries are slow to load

    options = {name: value for name, value in vars(config).items() if name.startswith("route_")}
    projection = network.layout.projection
    route = read_route(str(config.route), projection, **options)
    logging.getLogger("noma_gym").info(route.summary)
    notes = list(route.notes)
    waypoints_m = route.waypoints_m.copy()
    if network.config.sites is not None and projection is None and route.projection is not None:
        raise ValueError(f"{config.route} is in degrees, but the sites are in metres: give both the same way")
    if projection is not None and route.projection is None:
        notes.append("The route's metres count from the centre of the site list; sites_centre sets that.")
    if np.isnan(waypoints_m[:, UP]).all():
        waypoints_m[:, UP] = network.config.uav_height_m
    elif "uav_height_m" in network.config.given():
        notes.append("The route has heights of its own, so uav_height_m has no effect.")
    network.propagation.check_heights(waypoints_m[:, UP].max(), "the route's greatest height")
    lowest = "the route's least height (route_min_height_m lifts take-off and landing)"
    network.propagation.check_heights(waypoints_m[:, UP].min(), lowest)
    given = GivenRoute(network, config, waypoints_m, route.times_s)
    if route.times_s is not None and "speed_m_s" in config.given():
        notes.append("The route has times of its own, so speed_m_s has no effect.")
    return given, notes + _range_notes(network, given, config.follow_uav)


def _range_notes(network: Network, route: GivenRoute, follow_uav: bool) -> list[str]:
    """What is odd about the route's distances from its GBSs. Raises if it is far astray."""
    count = network.n_gbs + network.config.outer_gbs
    if follow_uav:
        uav_m = _thinned(route.track.uav_m)
        _, gbs_m = network.layout.nearest(uav_m, count)
    else:
        uav_m = route.track.uav_m
        gbs_m = route.track.gbs_m[:count]
    ground_m = np.linalg.norm(gbs_m[..., EAST_AND_NORTH] - uav_m[:, None, EAST_AND_NORTH], axis=2)
    nearest_m = ground_m[:, : network.n_gbs].min(axis=1)
    reach_m = network.layout.cell_radius_m
    if nearest_m.min() > max(TOO_FAR_M, reach_m):
        raise ValueError(
            f"the route stays {describe_too_far(network.layout)}; is it from another place, or are its "
            "coordinates swapped?"
        )
    notes = []
    leaves_gbs = nearest_m.max() > _LOST_RADII * reach_m
    if leaves_gbs and follow_uav:
        notes.append(f"The route leaves the covered area, and gets {nearest_m.max():.0f} m from any site.")
    elif leaves_gbs:
        notes.append(
            f"The route gets {nearest_m.max():.0f} m from the nearest of its {network.n_gbs} GBSs, which are "
            "fixed for the flight; follow_uav=True moves them with the UAV, and n_gbs sets how many."
        )
    if ground_m.max() > network.propagation.max_ground_distance_m:
        notes.append(
            f"Links along the route reach {ground_m.max():.0f} m, past the propagation model's "
            f"{network.propagation.max_ground_distance_m:g} m; its formulas are extended to them."
        )
    return notes
