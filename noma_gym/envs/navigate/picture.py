"""Turns a mission into what its pictures show."""

import numpy as np

from noma_gym.baselines.navigate.rate_map import mean_rate_map
from noma_gym.plots.layout import MissionMarks
from noma_gym.plots.mission import MissionMap, paint_mission
from noma_gym.scenarios.layout import EAST_AND_NORTH
from noma_gym.scenarios.navigate.mission import Mission

_MOST_SAMPLES = 32  # for each place
_SAMPLES_IN_ALL = 8000  # over a large lattice
_MARGIN_SPANS = 3  # zones are clipped this many spans beyond the places and GBSs, out of any picture


def mission_frame(mission: Mission, path: np.ndarray, earned: np.ndarray) -> np.ndarray:
    """A (640, 1216, 3) uint8 frame, for the (t + 1,) places so far and the (t,) sum rates earned there."""
    return paint_mission(mission_map(mission), path, earned)


def mission_map(mission: Mission) -> MissionMap:
    """The mean rates and all that stands still, in the lattice's own axes."""
    lattice = mission.source.lattice
    shape = lattice.n_columns, lattice.n_rows
    bearing = mission.course.bearing_rad
    start_m = mission.course.points_m[lattice.start]
    axes = np.array([[np.cos(bearing), -np.sin(bearing)], [np.sin(bearing), np.cos(bearing)]])

    def ahead_and_left(points_m: np.ndarray) -> np.ndarray:
        return (points_m - start_m) @ axes

    n_samples = min(max(_SAMPLES_IN_ALL // len(lattice.steps), 1), _MOST_SAMPLES)
    cells = mission.cells
    return MissionMap(
        places_m=lattice.step_m * lattice.steps.reshape(*shape, 2),
        step_m=lattice.step_m,
        rates=mean_rate_map(mission, n_samples).reshape(shape),
        goal_m=lattice.step_m * lattice.steps[lattice.goal],
        gbs_m=ahead_and_left(cells["gbs_m"][:, EAST_AND_NORTH]),
        users_m=ahead_and_left(cells["user_m"][cells["occupied"]]),
        zone_rings_m=[ahead_and_left(ring) for ring in _zone_rings(mission)],
        bearing_rad=bearing,
        n_slots=mission.source.n_slots,
    )


def mission_marks(mission: Mission) -> MissionMarks:
    """The goal, the corridor and the zones, for a map of the network."""
    lattice = mission.source.lattice
    points_m = mission.course.points_m
    grid_m = points_m.reshape(lattice.n_columns, lattice.n_rows, 2)
    corners_m = grid_m[[0, -1, -1, 0], [0, 0, -1, -1]]
    return MissionMarks(
        goal_m=points_m[lattice.goal], corridor_m=corners_m, zone_rings_m=_zone_rings(mission)
    )


def _zone_rings(mission: Mission) -> list[np.ndarray]:
    if (zones := mission.source.airspace.zones) is None:
        return []
    import shapely  # only missions with zones need it

    points_m = np.concatenate([mission.course.points_m, mission.cells["gbs_m"][:, EAST_AND_NORTH]])
    margin_m = _MARGIN_SPANS * np.ptp(points_m, axis=0).max() + mission.source.lattice.step_m
    near = shapely.clip_by_rect(zones, *points_m.min(axis=0) - margin_m, *points_m.max(axis=0) + margin_m)
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(near)))  # that winds holes the other way
    return [shapely.get_coordinates(ring) for ring in rings]
