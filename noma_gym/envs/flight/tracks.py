"""Where the UAV is in each slot, on a random route or on the user's own, and which GBSs it passes."""

import logging
import math
from typing import NamedTuple, Protocol

import numpy as np

from noma_gym.envs.flight.config import MAX_SLOTS, FlightConfig
from noma_gym.envs.flight.processes import TURNS, correlate
from noma_gym.scenarios import random
from noma_gym.scenarios.network import Network
from noma_gym.scenarios.placement import LOST_M, far_from

_DEFAULT_SLOTS = 100
_TURN_MEMORY_S = 10.0
_HOVER_M = 1e-3  # a smaller step says nothing about the heading


class Tracks(NamedTuple):
    uav_m: np.ndarray  # (B, T, 3)
    heading_rad: np.ndarray  # (B, T)
    moves: np.ndarray  # (B, T, 4) as in `Flight`
    cells: np.ndarray  # (B, C) the network's candidates, nearest first
    gbs_m: np.ndarray  # (B, C, 3)


class Routes(Protocol):
    travel_m: np.ndarray  # (T,) the length of each slot's move, the same in every flight

    def tracks(self, keys: np.ndarray) -> Tracks:
        """The tracks of (B,) keys."""


class RandomRoutes:
    """Level flight with smooth random turns, through the point where a single draw would put the UAV.

    That point is the middle of the route, and the candidate GBSs are those nearest to it.
    """

    def __init__(self, network: Network, config: FlightConfig) -> None:
        self._network, self._config = network, config
        self.travel_m = np.full(config.n_slots or _DEFAULT_SLOTS, config.speed_m_s * config.slot_s)

    def tracks(self, keys: np.ndarray) -> Tracks:
        config, n_slots = self._config, len(self.travel_m)
        middle_m, middle_rad = self._network.place_uav(keys)
        spread = math.radians(config.turn_rate_deg_s) * config.slot_s
        turns = random.normals(keys, TURNS, np.zeros((len(keys), 1), np.int64), n_slots, spread)
        memory = np.full(n_slots, math.exp(-config.slot_s / _TURN_MEMORY_S))
        correlate(turns.reshape(len(keys), n_slots, 1), memory)
        heading = turns[:, 0].cumsum(axis=1) - turns[:, 0]
        heading += (middle_rad - heading[:, n_slots // 2])[:, None]
        steps_m = self.travel_m[0] * np.stack([np.cos(heading), np.sin(heading), 0 * heading], axis=2)
        uav_m = steps_m.cumsum(axis=1) - steps_m
        uav_m += (middle_m - uav_m[:, n_slots // 2])[:, None]
        moves = np.concatenate([steps_m, turns.swapaxes(1, 2)], axis=2)
        return Tracks(
            uav_m, heading, moves, *self._network.layout.nearest(middle_m, self._network.n_candidates)
        )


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
        if not duration_s / config.slot_s <= MAX_SLOTS:
            raise ValueError(
                f"the route lasts {duration_s:.6g} s, which is over {MAX_SLOTS:,} slots of "
                f"{config.slot_s:g} s: raise slot_s"
            )
        n_slots = max(1, math.ceil(duration_s / config.slot_s - 1e-9))
        clock_s = times_s[0] + config.slot_s * np.arange(n_slots + 1)
        points_m = np.stack([np.interp(clock_s, times_s, axis) for axis in waypoints_m.T], axis=1)
        uav_m, steps_m = points_m[:-1], np.diff(points_m, axis=0)
        self.travel_m = np.linalg.norm(steps_m, axis=1)
        heading = _headings(steps_m)
        moves = np.column_stack([steps_m, np.diff(np.unwrap(np.append(heading, heading[-1])))])
        self.track = Tracks(uav_m, heading, moves, *_passed_gbs(network, uav_m))

    def tracks(self, keys: np.ndarray) -> Tracks:
        return Tracks(*(np.repeat(part[None], len(keys), axis=0) for part in self.track))


def _headings(steps_m: np.ndarray) -> np.ndarray:
    """(T,) the direction of travel. A hover or climb keeps the last one, or at the start takes the first."""
    moving = np.hypot(steps_m[:, 0], steps_m[:, 1]) > _HOVER_M
    latest = np.maximum.accumulate(np.where(moving, np.arange(len(steps_m)), moving.argmax()))
    return np.arctan2(steps_m[latest, 1], steps_m[latest, 0]) * moving.any()


def _thinned(uav_m: np.ndarray) -> np.ndarray:
    """At most 2000 evenly spaced points of a route."""
    return uav_m[:: 1 + len(uav_m) // 2000].copy()


def _passed_gbs(network: Network, uav_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (C,) candidate cells and (C, 3) GBSs that the route comes closest to, closest first."""
    points_m = _thinned(uav_m)
    cells, gbs_m = network.layout.nearest(points_m, network.n_candidates)
    order = (
        np.linalg.norm((gbs_m - points_m[:, None])[..., :2], axis=2).round(3).ravel().argsort(kind="stable")
    )
    closest_passes = np.sort(np.unique(cells.ravel()[order], return_index=True)[1])
    chosen = order[closest_passes[: network.n_candidates]]
    return cells.ravel()[chosen], gbs_m.reshape(-1, 3)[chosen]


def load_route(network: Network, config: FlightConfig) -> tuple[GivenRoute, list[str]]:
    """The route in `config.route`, and notes on it."""
    from noma_gym.files.routes import read_route  # its libraries are slow to load

    options = {name: value for name, value in vars(config).items() if name.startswith("route_")}
    projection = network.layout.projection
    route = read_route(str(config.route), projection, **options)
    logging.getLogger("noma_gym").info(route.summary)
    notes, waypoints_m = list(route.notes), route.waypoints_m.copy()
    if network.config.sites is not None and projection is None and route.projection is not None:
        raise ValueError(f"{config.route} is in degrees, but the sites are in metres: give both the same way")
    if projection is not None and route.projection is None:
        notes.append("The route's metres count from the centre of the site list; sites_centre sets that.")
    if np.isnan(waypoints_m[:, 2]).all():
        waypoints_m[:, 2] = network.config.uav_height_m
    elif "uav_height_m" in network.config.given():
        notes.append("The route has heights of its own, so uav_height_m has no effect.")
    network.propagation.check_heights(waypoints_m[:, 2].max(), "the route's greatest height")
    lowest = "the route's least height (route_min_height_m lifts take-off and landing)"
    network.propagation.check_heights(waypoints_m[:, 2].min(), lowest)
    given = GivenRoute(network, config, waypoints_m, route.times_s)
    if route.times_s is not None and "speed_m_s" in config.given():
        notes.append("The route has times of its own, so speed_m_s has no effect.")
    return given, notes + _range_notes(network, given, config.follow_uav)


def _range_notes(network: Network, route: GivenRoute, follow_uav: bool) -> list[str]:
    """What is odd about the route's distances from its GBSs. Raises if it is far astray."""
    uav_m, count = route.track.uav_m, network.n_gbs + network.config.outer_gbs
    gbs_m = route.track.gbs_m[:count]
    if follow_uav:
        uav_m = _thinned(uav_m)
        _, gbs_m = network.layout.nearest(uav_m, count)
    ground_m = np.linalg.norm(gbs_m[..., :2] - uav_m[:, None, :2], axis=2)
    nearest_m, reach_m = ground_m[:, : network.n_gbs].min(axis=1), network.layout.cell_radius_m
    if nearest_m.min() > max(LOST_M, reach_m):
        raise ValueError(
            f"the route stays {far_from(network.layout)}; is it from another place, or are its "
            "coordinates swapped?"
        )
    notes = []
    if nearest_m.max() > 2 * reach_m and follow_uav:
        notes.append(f"The route leaves the covered area, and gets {nearest_m.max():.0f} m from any site.")
    elif nearest_m.max() > 2 * reach_m:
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
