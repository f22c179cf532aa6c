"""A picture of where one draw's sites, users and UAV stand."""

import os
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from noma_gym.beamforming.solution import Solution
from noma_gym.instance import Instance
from noma_gym.plots.map import draw_map, map_symbols
from noma_gym.plots.scene import Scene
from noma_gym.plots.style import (
    BLUE,
    INK,
    RASTERISED_ABOVE,
    add_note,
    label_map,
    picture_format,
    save_figure,
    styled,
)
from noma_gym.plots.symbols import SYMBOLS, add_legend, draw_zones, symbol

_PANEL_INCHES = 5.8


class MissionMarks(NamedTuple):
    """What a mission adds to the map, in metres east and north. The UAV stands at its start."""

    goal_m: np.ndarray  # (2,)
    corridor_m: np.ndarray  # (4, 2) the lattice's corners, in order
    zone_rings_m: list[np.ndarray]  # (R, 2) each; a hole runs the other way round


def save_layout(
    instance: Instance,
    path: str | os.PathLike[str],
    all_sites_m: np.ndarray | None = None,
    route_m: np.ndarray | None = None,
    mission: MissionMarks | None = None,
) -> None:
    """Write the map to a file. With a whole site list (S, 2), an overview stands beside it."""
    picture_format(path)  # refuses a wrong name before anything is drawn
    save_figure(layout_figure(instance, all_sites_m=all_sites_m, route_m=route_m, mission=mission), path)


@styled()
def layout_figure(
    instance: Instance,
    solution: Solution | None = None,
    all_sites_m: np.ndarray | None = None,
    route_m: np.ndarray | None = None,
    mission: MissionMarks | None = None,
) -> Figure:
    """The map in metres, with the streams of `solution` if there is one."""
    scene = Scene(instance, solution)
    if scene.geometry is None:
        raise ValueError("these channels come with no positions, so there is no layout to draw")
    n_panels = 1 if all_sites_m is None else 2
    figure = Figure(figsize=(_PANEL_INCHES * n_panels, _PANEL_INCHES))
    axes = _add_panel(figure, n_panels - 1, n_panels)
    draw_map(axes, scene, route_m, in_view_m=[] if mission is None else [mission.corridor_m])
    seen = "its GBS" if instance.n_gbs == 1 else f"its {instance.n_gbs} GBSs"
    _, _, height_m = scene.geometry.uav_m
    axes.set(title=f"The UAV at {height_m:.4g} m and {seen}", aspect="equal")
    label_map(axes, "m")
    if scene.sending:
        add_note(axes, "shade: line-of-sight gain")
    symbols = map_symbols(scene, has_route=route_m is not None)
    if mission is not None:
        symbols += _draw_mission(axes, mission)
    if all_sites_m is not None:
        sites_m = _checked_sites(all_sites_m)
        _draw_overview(_add_panel(figure, 0, n_panels), axes, sites_m)
        symbols += ("site",)
    add_legend(figure, symbols, loc="lower center")
    return figure


def _draw_mission(axes: Axes, mission: MissionMarks) -> tuple[str, ...]:
    """Returns the symbols that it drew. No line joins the ends, since the path is the policy's to choose."""
    axes.plot(*mission.corridor_m[[0, 1, 2, 3, 0]].T, **SYMBOLS["corridor"])
    axes.plot(*mission.goal_m, **SYMBOLS["goal"], zorder=5)
    if not mission.zone_rings_m:
        return "goal", "corridor"
    draw_zones(axes, mission.zone_rings_m)
    return "goal", "corridor", "zone"


def _add_panel(figure: Figure, index: int, n_panels: int) -> Axes:
    """Square axes, placed by hand because automatic layout cuts off their titles."""
    side = 0.79  # as a share of the panel; the rest is margin, most of it on the left and below
    left = (index + 0.175) / n_panels
    bottom = 0.145
    return figure.add_axes((left, bottom, side / n_panels, side))


def _checked_sites(value: np.ndarray) -> np.ndarray:
    sites_m = np.asarray(value, float)
    if sites_m.ndim != 2 or sites_m.shape[1] not in (2, 3) or not len(sites_m):
        raise ValueError(f"all_sites_m must have shape (n_sites, 2), got {sites_m.shape}")
    return sites_m[:, :2]


def _draw_overview(axes: Axes, detail: Axes, sites_m: np.ndarray) -> None:
    """Every site, with a box about the part that `detail` shows. That part gets its sites too."""
    low_m, high_m = np.transpose([detail.get_xlim(), detail.get_ylim()])
    inside_m = sites_m[((sites_m > low_m) & (sites_m < high_m)).all(axis=1)]
    detail.plot(*inside_m.T, **SYMBOLS["site"], zorder=1, rasterized=len(inside_m) > RASTERISED_ABOVE)

    size = float(np.clip(120 / np.sqrt(len(sites_m)), 0.5, 7))  # smaller where there are more sites
    look = symbol("site", color=BLUE, markersize=size, mew=0, alpha=0.7)
    axes.plot(*sites_m.T / 1000, **look, rasterized=len(sites_m) > RASTERISED_ABOVE)

    # However wide the list, the box stays large enough to find.
    detail_width_m, _ = high_m - low_m
    side_m = max(detail_width_m, np.ptp(sites_m, axis=0).max() / 60)
    west_km, south_km = ((low_m + high_m) / 2 - side_m / 2) / 1000
    side_km = side_m / 1000
    axes.add_patch(Rectangle((west_km, south_km), side_km, side_km, fill=False, ec=INK, lw=1.3, zorder=3))
    axes.set(title=f"All {len(sites_m):,} sites", aspect="equal")
    label_map(axes, "km")
    axes.set_adjustable("datalim")
