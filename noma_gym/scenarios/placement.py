"""The UAV's given position, and whether the GBSs are sensibly near it."""

import numpy as np

from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.layout import EAST_AND_NORTH, Layout

NEEDS_DEGREES = (
    "uav_lat_deg and uav_lon_deg need a site list with latitudes and longitudes; use uav_x_m and uav_y_m"
)
TOO_FAR_M = 100_000.0  # from every site: beyond the radio horizon, so surely a slip
RIM_SLACK_M = 1e-6  # rounding must not put a point on a cell's rim outside it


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


def describe_too_far(layout: Layout) -> str:
    """Words for a place that is past `TOO_FAR_M`. The map's own lengths mean little so far out."""
    words = f"over {TOO_FAR_M / 1000:.0f} km from any site"
    if layout.projection is not None:
        words += f" (they lie around {layout.projection.lat_deg:.2f}, {layout.projection.lon_deg:.2f})"
    return words


def range_notes(config: ScenarioConfig, layout: Layout, uav_m: np.ndarray, model_range_m: float) -> list[str]:
    """What is odd about the distances from a sample of (B, 3) positions. Raises if the UAV is far astray."""
    _, gbs_m = layout.nearest(uav_m, config.n_gbs + config.outer_gbs)
    offsets_m = gbs_m - uav_m[:, None]
    ground_m = np.linalg.norm(offsets_m[..., EAST_AND_NORTH], axis=2)
    nearest_m = ground_m.min()
    farthest_m = ground_m.max()
    if nearest_m > max(TOO_FAR_M, layout.cell_radius_m):
        names = "uav_x_m and uav_y_m" if config.uav_lat_deg is None else "uav_lat_deg and uav_lon_deg"
        raise ValueError(
            f"{names} put the UAV {describe_too_far(layout)}; are they swapped, or is a sign lost?"
        )

    notes = []
    if nearest_m > layout.cell_radius_m + RIM_SLACK_M:
        notes.append(f"The UAV is outside the covered area, {nearest_m:.0f} m from the nearest site.")
    if farthest_m > model_range_m:
        notes.append(
            f"Propagation {config.propagation!r} holds to {model_range_m:g} m over the ground, but links "
            f"reach {farthest_m:.0f} m; its formulas are extended to them."
        )
    return notes
