"""The network from above: cells, GBSs, users, the UAV, and where its beams fall."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb

from noma_gym.geometry import Geometry
from noma_gym.plots.radiation import directions_to, line_of_sight_gains
from noma_gym.plots.scene import Scene
from noma_gym.plots.style import GREY, INK, series
from noma_gym.plots.symbols import SYMBOLS, arrow, stream_symbol

_MOST_NUMBERED = 40
_FOOTPRINT_POINTS = 160


def draw_map(axes: Axes, scene: Scene, route_m: np.ndarray | None = None) -> None:
    """Draw on square axes. An instance with no geometry gets a ring of GBSs about the UAV.

    If the instance has a `view_radius_m`, the view is centred on the UAV and takes in that much.
    """
    geometry = scene.geometry
    if geometry is None:
        bearings = 2 * np.pi * np.arange(len(scene.labels)) / len(scene.labels)
        gbs, uav, heading = np.column_stack([np.sin(bearings), np.cos(bearings)]), np.zeros(2), np.pi / 2
        axes.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
    else:
        gbs, uav, heading = geometry.gbs_m[:, :2], geometry.uav_m[:2], float(geometry.heading_rad)
        _draw_ground(axes, scene, geometry, route_m)
    scale = float(np.clip(5.5 / np.sqrt(len(gbs)), 0.8, 1.45))
    _draw_links(axes, scene, gbs, uav)
    _draw_gbs(axes, scene, gbs, scale)
    axes.plot(*uav, **{**SYMBOLS["uav"], "marker": arrow(heading), "markersize": 16 * scale}, zorder=6)


def map_symbols(scene: Scene, has_route: bool = False) -> tuple[str, ...]:
    """What the legend must explain. It does not change with the assignment, so a video's stays still."""
    decided, linked = scene.solution is not None, scene.instance.backhaul is not None
    shown = {
        "uav": True,
        "undecided": not decided,
        "decoding": decided,
        "nulled": decided,
        "helped": decided and linked,
        "available": not scene.instance.occupied.all(),
        "backhaul": linked and not decided,
        "user": scene.geometry is not None,
        "route": scene.geometry is not None and has_route,
    }
    return tuple(name for name in shown if shown[name])


def _draw_ground(axes: Axes, scene: Scene, geometry: Geometry, route_m: np.ndarray | None) -> None:
    gbs, occupied = geometry.gbs_m[:, :2], scene.instance.occupied
    users, cells = geometry.users_m[occupied], _hexagons(gbs)
    # Along a route the view holds only what stands still, so that it does not shake.
    others = [geometry.uav_m[None, :2], users] if route_m is None else [route_m[:, :2]]
    points = np.concatenate([gbs, cells.reshape(-1, 2), *others])
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    reach = max(np.ptp(points, axis=0).max() * (0.53 if len(cells) else 0.58), 50.0)
    radius_m = getattr(scene.instance, "view_radius_m", None)
    if radius_m is not None:
        centre, reach = geometry.uav_m[:2], max(1.2 * radius_m, 50.0)
    (west, south), (east, north) = centre - reach, centre + reach
    if scene.sending:
        colours = _footprint(scene, geometry, centre, reach)
        where: dict[str, Any] = {"extent": (west, east, south, north), "origin": "lower", "aspect": "auto"}
        axes.imshow(colours, interpolation="bilinear", **where)
    axes.set(xlim=(west, east), ylim=(south, north))
    axes.add_collection(
        PolyCollection(list(cells), facecolors="none", edgecolors="#B5B5B5", lw=0.7), autolim=False
    )
    _add_lines(axes, gbs[occupied], users, color=GREY, linewidth=0.5, alpha=0.6)
    axes.plot(*users.T, **SYMBOLS["user"])
    if route_m is not None:
        axes.plot(*route_m[:, :2].T, **SYMBOLS["route"])
        axes.plot(*route_m[-1, :2], marker="o", markersize=5, color=INK)
        if radius_m is not None and np.ptp(route_m[:, :2], axis=0).max() > reach:
            _draw_progress(axes, route_m[:, :2], centre)


def _draw_progress(axes: Axes, route: np.ndarray, uav: np.ndarray) -> None:
    """The whole of a route (T, 2) that outgrows the view, small in the top right corner, with the UAV."""
    points, low, high = np.vstack([route, uav]), route.min(axis=0), route.max(axis=0)
    x, y = (0.89 + 0.16 * (points - (low + high) / 2) / (high - low).max()).T
    look: dict[str, Any] = {"transform": axes.transAxes, "zorder": 7}
    corners = [[0.79, 0.79], [0.99, 0.79], [0.99, 0.99], [0.79, 0.99]]
    axes.add_collection(
        PolyCollection([corners], facecolors="white", edgecolors=GREY, lw=0.7, **look), autolim=False
    )
    axes.plot(x[:-1], y[:-1], color=GREY, linewidth=1, **look)
    axes.plot(x[-1], y[-1], marker="o", markersize=4, color=INK, **look)


def _hexagons(gbs: np.ndarray) -> np.ndarray:
    """(N, 6, 2) the cells, if the GBSs stand on a hexagonal grid; otherwise none."""
    offsets = (gbs - gbs[0]) @ np.array([1, 1j])
    if len(gbs) >= 3 and offsets[1:].all():
        step, sixth = offsets[1:][np.abs(offsets[1:]).argmin()], np.exp(1j * np.pi / 3)
        rows = (offsets / step).imag / sixth.imag
        whole = np.stack([rows, (offsets / step).real - rows / 2])
        if np.abs(whole - whole.round()).max() < 1e-6 and np.abs(rows).max() > 0.5:
            corners = step * np.exp(1j * np.pi / 6) / np.sqrt(3) * sixth ** np.arange(6)
            return gbs[:, None] + np.column_stack([corners.real, corners.imag])
    return np.zeros((0, 6, 2))


def _footprint(scene: Scene, geometry: Geometry, centre: np.ndarray, reach: float) -> np.ndarray:
    """An image tinted by the beam with the most line-of-sight gain towards each point."""
    steps = reach * ((2 * np.arange(_FOOTPRINT_POINTS) + 1) / _FOOTPRINT_POINTS - 1)
    east, north = np.meshgrid(centre[0] + steps, centre[1] + steps)
    points = np.column_stack([east.ravel(), north.ravel(), np.full(east.size, geometry.gbs_m[:, 2].mean())])
    gains = line_of_sight_gains(geometry, scene.beams[scene.sending], directions_to(geometry, points))
    shares = gains**2 / np.maximum(np.sum(gains**2, axis=0), 1e-30)
    tints = 1 - np.array([to_rgb(series(stream)["color"]) for stream in scene.sending])
    depth = 0.45 * gains.max(axis=0) / max(gains.max(), 3)
    return (255 * (1 - depth[:, None] * (shares.T @ tints))).astype(np.uint8).reshape(*east.shape, 3)


def _draw_links(axes: Axes, scene: Scene, gbs: np.ndarray, uav: np.ndarray) -> None:
    reached = np.flatnonzero(np.isin(scene.labels - 1, scene.sending))
    colours = [series(label - 1)["color"] for label in scene.labels[reached]]
    width = 1.8 if len(reached) <= 20 else 0.6
    _add_lines(axes, np.broadcast_to(uav, (len(reached), 2)), gbs[reached], colors=colours, linewidth=width)
    links = scene.instance.backhaul
    if links is not None:
        links = links & np.outer(~scene.instance.occupied, scene.instance.occupied)
        if scene.solution is not None:
            links &= np.outer(scene.labels > 0, scene.roles["helped"])
        senders, receivers = np.nonzero(links)
        _add_lines(axes, gbs[senders], gbs[receivers], **SYMBOLS["backhaul"])


def _draw_gbs(axes: Axes, scene: Scene, gbs: np.ndarray, scale: float) -> None:
    groups = [(members, SYMBOLS[role]) for role, members in scene.roles.items() if members.any()]
    groups += [(scene.labels == j + 1, stream_symbol(j, j in scene.sending)) for j in scene.streams]
    for members, symbol in groups:
        axes.plot(*gbs[members].T, **{**symbol, "markersize": symbol["markersize"] * scale}, zorder=4)
    if len(gbs) <= _MOST_NUMBERED:
        shift = 0.0125 * scale * np.ptp(axes.get_xlim())
        for (x, y), text in _numbers(gbs, 2 * shift):
            axes.text(x + shift, y + 0.6 * shift, text, size=4 + 4 * scale, zorder=5, clip_on=True)


def _numbers(gbs: np.ndarray, room: float) -> list[tuple[np.ndarray, str]]:
    """Each label's place and text. GBSs closer than `room` share one, or their numbers would overlap."""
    leaders = (np.linalg.norm(gbs[:, None] - gbs, axis=2) <= room).argmax(axis=1)
    for n in range(len(gbs)):
        leaders[n] = leaders[leaders[n]]
    return [(gbs[n], ", ".join(map(str, np.flatnonzero(leaders == n)))) for n in np.unique(leaders)]


def _add_lines(axes: Axes, starts: np.ndarray, ends: np.ndarray, **look: Any) -> None:
    if len(starts):
        axes.add_collection(LineCollection(list(np.stack([starts, ends], axis=1)), **look), autolim=False)


def draw_scale_bar(axes: Axes) -> None:
    """A round length in the bottom left corner of a map that has no ticks."""
    width_m = np.ptp(axes.get_xlim())
    decade = 10 ** np.floor(np.log10(width_m / 5))
    length_m = max(step * decade for step in (1, 2, 5) if step * decade <= width_m / 4.99)
    end = 0.03 + length_m / width_m
    axes.plot([0.03, end], [0.025, 0.025], color=INK, marker="|", linewidth=1, transform=axes.transAxes)
    text = f"{length_m:g} m" if length_m < 1000 else f"{length_m / 1000:g} km"
    axes.text((0.03 + end) / 2, 0.036, text, ha="center", size=9, transform=axes.transAxes)
