"""From the route file that the options name to a track over the layout."""

import numpy as np

from noma_gym.scenarios.flight.config import FlightConfig
from noma_gym.scenarios.flight.tracks import GivenRoute
from noma_gym.scenarios.network import Network
from noma_gym.scenarios.placement import LOST_M, far_from


def load_route(network: Network, config: FlightConfig) -> tuple[GivenRoute, list[str]]:
    """The route in `config.route`, and notes on it."""
    from noma_gym.files.routes import read_route  # its libraries are slow to load

    options = {name: value for name, value in vars(config).items() if name.startswith("route_")}
    projection = network.layout.projection
    route = read_route(str(config.route), projection, **options)
    notes, waypoints_m = list(route.notes), route.waypoints_m.copy()
    if network.config.sites is not None and projection is None and route.projection is not None:
        raise ValueError(f"{config.route} is in degrees, but the sites are in metres: give both the same way")
    if projection is not None and route.projection is None:
        notes.append("The route's metres count from the centre of the site list; sites_centre sets that.")
    if np.isnan(waypoints_m[:, 2]).all():
        waypoints_m[:, 2] = network.config.uav_height_m
    elif network.config.uav_height_m != type(network.config).uav_height_m:
        notes.append("The route has heights of its own, so uav_height_m has no effect.")
    network.propagation.check_heights(
        waypoints_m[:, 2], "the route's height (route_min_height_m lifts take-off and landing)"
    )
    given = GivenRoute(network, config, waypoints_m, route.times_s)
    if route.times_s is not None and config.speed_m_s != FlightConfig.speed_m_s:
        notes.append("The route has times of its own, so speed_m_s has no effect.")
    return given, notes + _range_notes(network, given)


def _range_notes(network: Network, route: GivenRoute) -> list[str]:
    """What is odd about the route's distances from its GBSs. Raises if it is far astray."""
    track = route.track
    ground_m = np.linalg.norm(track.gbs_m[:, :2] - track.uav_m[:, None, :2], axis=2)
    nearest_m, reach_m = ground_m.min(axis=1), network.layout.cell_radius_m
    if nearest_m.min() > max(LOST_M, reach_m):
        raise ValueError(
            f"the route stays {far_from(network.layout)}; is it from another place, or are its "
            "coordinates swapped?"
        )
    notes = []
    if nearest_m.max() > 2 * reach_m:
        notes.append(
            f"The route gets {nearest_m.max():.0f} m from the nearest of its {network.n_gbs} GBSs, which are "
            "fixed for the flight; n_gbs sets how many."
        )
    if ground_m.max() > network.propagation.max_ground_distance_m:
        notes.append(
            f"Links along the route reach {ground_m.max():.0f} m, past the propagation model's "
            f"{network.propagation.max_ground_distance_m:g} m; its formulas are extended to them."
        )
    return notes
