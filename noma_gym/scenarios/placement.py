"""The UAV's given position, and whether the GBSs are sensibly near it."""

import numpy as np

from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.layout import Layout

NEEDS_DEGREES = (
    "uav_lat_deg and uav_lon_deg need a site list with latitudes and longitudes; use uav_x_m and uav_y_m"
)
LOST_M = 100_000.0  # beyond the radio horizon, so surely a slip


def given_point(config: ScenarioConfig, layout: Layout) -> tuple[float, float] | None:
    """Where the options put the UAV, in the layout's metres, or None if it is to be drawn."""
    if config.uav_x_m is not None and config.uav_y_m is not None:
        return config.uav_x_m, config.uav_y_m
    if config.uav_lat_deg is None:
        return None
    if layout.projection is None:
        raise ValueError(NEEDS_DEGREES)
    east, north = np.ravel(layout.projection.to_metres(config.uav_lat_deg, config.uav_lon_deg))
    if not np.isfinite([east, north]).all():
        raise ValueError("uav_lat_deg and uav_lon_deg put the UAV off the site list's map; are they swapped?")
    return float(east), float(north)


def far_from(layout: Layout) -> str:
    """Words for a place that is past `LOST_M`. The map's own lengths mean little so far out."""
    centre = layout.projection
    where = "" if centre is None else f" (they lie around {centre.lat_deg:.2f}, {centre.lon_deg:.2f})"
    return f"over {LOST_M / 1000:.0f} km from any site{where}"


def range_notes(config: ScenarioConfig, layout: Layout, uav_m: np.ndarray, model_range_m: float) -> list[str]:
    """What is odd about the distances from a sample of (B, 3) positions. Raises if the UAV is far astray."""
    _, gbs_m = layout.nearest(uav_m, config.n_gbs + config.outer_gbs)
    ground_m = np.linalg.norm((gbs_m - uav_m[:, None])[..., :2], axis=2)
    nearest_m, notes = ground_m.min(), []
    if nearest_m > max(LOST_M, layout.cell_radius_m):
        names = "uav_x_m and uav_y_m" if config.uav_lat_deg is None else "uav_lat_deg and uav_lon_deg"
        raise ValueError(f"{names} put the UAV {far_from(layout)}; are they swapped, or is a sign lost?")
    if nearest_m > layout.cell_radius_m + 1e-6:
        notes.append(f"The UAV is outside the covered area, {nearest_m:.0f} m from the nearest site.")
    if ground_m.max() > model_range_m:
        notes.append(
            f"Propagation {config.propagation!r} holds to {model_range_m:g} m over the ground, but links "
            f"reach {ground_m.max():.0f} m; its formulas are extended to them."
        )
    return notes
