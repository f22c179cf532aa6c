"""Turns a mission into what its picture shows."""

import numpy as np

from noma_gym.envs.navigate.mission import Mission
from noma_gym.envs.navigate.rate_map import mean_rate_map
from noma_gym.plots.mission import Chart, paint_mission

_MOST_SAMPLES, _SAMPLES_IN_ALL = 32, 8000  # for each place, and over a large lattice


def mission_frame(mission: Mission, path: np.ndarray, earned: np.ndarray) -> np.ndarray:
    """A (640, 1216, 3) uint8 frame, for the (t + 1,) places so far and the (t,) sum rates earned there."""
    lattice, bearing = mission.source.lattice, mission.course.bearing_rad
    start_m, shape = mission.course.points_m[lattice.start], (lattice.n_columns, lattice.n_rows)
    axes = np.array([[np.cos(bearing), -np.sin(bearing)], [np.sin(bearing), np.cos(bearing)]])
    n_samples = min(max(_SAMPLES_IN_ALL // len(lattice.steps), 1), _MOST_SAMPLES)
    chart = Chart(
        lattice.step_m * lattice.steps.reshape(*shape, 2),
        lattice.step_m,
        mean_rate_map(mission, n_samples).reshape(shape),
        lattice.step_m * lattice.steps[lattice.goal],
        (mission.cells["gbs_m"][:, :2] - start_m) @ axes,
        (mission.cells["user_m"][mission.cells["occupied"]] - start_m) @ axes,
        [(ring - start_m) @ axes for ring in _zone_rings(mission)],
        bearing,
        mission.source.n_slots,
    )
    return paint_mission(chart, path, earned)


def _zone_rings(mission: Mission) -> list[np.ndarray]:
    if (zones := mission.source.airspace.zones) is None:
        return []
    import shapely  # only missions with zones need it

    points_m = mission.course.points_m
    margin_m = 3 * np.ptp(points_m, axis=0).max() + mission.source.lattice.step_m
    near = shapely.clip_by_rect(zones, *points_m.min(axis=0) - margin_m, *points_m.max(axis=0) + margin_m)
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(near)))  # that winds holes the other way
    return [shapely.get_coordinates(ring) for ring in rings]
