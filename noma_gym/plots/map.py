"""The network from above: cells, GBSs, users, the UAV, and where its beams fall."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb

from noma_gym.geometry import Geometry
from noma_gym.plots.radiation import directions_to, line_of_sight_gains
from noma_gym.plots.scene import Scene
from noma_gym.plots.style import CROWDED_ABOVE, GREY, INK, series_colour
from noma_gym.plots.symbols import SYMBOLS, arrow, stream_symbol, symbol

_MOST_NUMBERED = 40  # GBSs; more numbers would hide the map
_MIN_HALF_WIDTH_M = 50.0  # of the view, for a UAV right above its only GBS
_GRID_TOLERANCE = 1e-6  # how far a GBS may be from a point of the hexagonal grid, in steps of that grid

_FOOTPRINT_PIXELS = 160  # along each side
_DEEPEST_TINT = 0.45  # so that symbols stand out from the footprint
_FULL_TINT_GAIN = 3  # the least gain that gets the deepest tint, or a flat pattern would colour the whole map


class _Square(NamedTuple):
    """The part of the ground that the map shows."""

    centre_m: np.ndarray  # (2,)
    half_width_m: float

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        west, south = self.centre_m - self.half_width_m
        east, north = self.centre_m + self.half_width_m
        return west, east, south, north


def draw_map(
    axes: Axes, scene: Scene, route_m: np.ndarray | None = None, in_view_m: Sequence[np.ndarray] = ()
) -> None:
    """Draw on square axes. An instance with no geometry gets a ring of GBSs about the UAV.

    If the instance has a `view_radius_m`, the view is centred on the UAV and takes in that much.
    `in_view_m` are further (..., 2) points that a map with no route must take in.
    """
    geometry = scene.geometry
    n_gbs = scene.instance.n_gbs
    if geometry is None:
        bearings = 2 * np.pi * np.arange(n_gbs) / n_gbs
        gbs = np.column_stack([np.sin(bearings), np.cos(bearings)])
        uav = np.zeros(2)
        heading_rad = np.pi / 2
        axes.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
    else:
        gbs = geometry.gbs_m[:, :2]
        uav = geometry.uav_m[:2]
        heading_rad = float(geometry.heading_rad)
        _draw_ground(axes, scene, geometry, None if route_m is None else route_m[:, :2], in_view_m)
    symbol_scale = float(np.clip(5.5 / np.sqrt(n_gbs), 0.8, 1.45))  # smaller where there are more GBSs
    _draw_streams(axes, scene, gbs, uav)
    _draw_backhaul(axes, scene, gbs)
    _draw_gbs(axes, scene, gbs, symbol_scale)
    if n_gbs <= _MOST_NUMBERED:
        _number_gbs(axes, gbs, symbol_scale)
    axes.plot(*uav, **symbol("uav", marker=arrow(heading_rad), markersize=16 * symbol_scale), zorder=6)


def map_symbols(scene: Scene, has_route: bool = False) -> tuple[str, ...]:
    """What the legend must explain. It does not change with the assignment, so a video's stays still."""
    decided = scene.solution is not None
    linked = scene.instance.backhaul is not None
    shown = {
        "uav": True,
        "undecided": not decided,
        "decoding": decided,
        scene.protection: decided,
        "helped": decided and linked,
        "available": not scene.instance.occupied.all(),
        "backhaul": linked and not decided,
        "user": scene.geometry is not None,
        "route": scene.geometry is not None and has_route,
    }
    return tuple(name for name in shown if shown[name])


def draw_scale_bar(axes: Axes) -> None:
    """A round length in the bottom left corner of a map that has no ticks."""
    width_m = np.ptp(axes.get_xlim())
    # The longest of 1, 2 or 5 times a power of ten within a fifth of the width. 4.99 allows for rounding.
    decade = 10 ** np.floor(np.log10(width_m / 5))
    length_m = max(step * decade for step in (1, 2, 5) if step * decade <= width_m / 4.99)
    left = 0.03
    right = left + length_m / width_m
    axes.plot([left, right], [0.025, 0.025], color=INK, marker="|", linewidth=1, transform=axes.transAxes)
    text = f"{length_m:g} m" if length_m < 1000 else f"{length_m / 1000:g} km"
    axes.text((left + right) / 2, 0.036, text, ha="center", size=9, transform=axes.transAxes)


def _draw_ground(
    axes: Axes, scene: Scene, geometry: Geometry, route_m: np.ndarray | None, in_view_m: Sequence[np.ndarray]
) -> None:
    """Set the view, and draw the beams' footprint, the cells, the users and the (T, 2) route."""
    occupied = scene.instance.occupied
    gbs_m = geometry.gbs_m[:, :2]
    uav_m = geometry.uav_m[:2]
    users_m = geometry.users_m[occupied]
    cells_m = _hexagons(gbs_m)

    radius_m = getattr(scene.instance, "view_radius_m", None)
    if radius_m is not None:
        view = _Square(centre_m=uav_m, half_width_m=max(1.2 * radius_m, _MIN_HALF_WIDTH_M))
    elif route_m is not None:  # the view holds only what stands still, so that it does not shake
        view = _view_around(cells_m, gbs_m, route_m)
    else:
        view = _view_around(cells_m, gbs_m, uav_m, users_m, *in_view_m)

    if scene.sending:
        footprint = _footprint(scene, geometry, view)
        axes.imshow(footprint, extent=view.extent, origin="lower", aspect="auto", interpolation="bilinear")
    west, east, south, north = view.extent
    axes.set(xlim=(west, east), ylim=(south, north))
    borders = PolyCollection(list(cells_m), facecolors="none", edgecolors="#B5B5B5", lw=0.7)
    axes.add_collection(borders, autolim=False)
    _add_lines(axes, gbs_m[occupied], users_m, color=GREY, linewidth=0.5, alpha=0.6)
    axes.plot(*users_m.T, **SYMBOLS["user"])
    if route_m is not None:
        axes.plot(*route_m.T, **SYMBOLS["route"])
        axes.plot(*route_m[-1], marker="o", markersize=5, color=INK)
        if radius_m is not None and np.ptp(route_m, axis=0).max() > view.half_width_m:
            _draw_route_inset(axes, route_m, uav_m)


def _view_around(cells_m: np.ndarray, *others_m: np.ndarray) -> _Square:
    """The square that holds the cells and some more (..., 2) points, with a margin."""
    points_m = np.concatenate([array.reshape(-1, 2) for array in (cells_m, *others_m)])
    centre_m = (points_m.min(axis=0) + points_m.max(axis=0)) / 2
    half_and_margin = 0.53 if len(cells_m) else 0.58  # with no cells, symbols stand at the very edge
    half_width_m = np.ptp(points_m, axis=0).max() * half_and_margin
    return _Square(centre_m=centre_m, half_width_m=max(half_width_m, _MIN_HALF_WIDTH_M))


def _draw_route_inset(axes: Axes, route_m: np.ndarray, uav_m: np.ndarray) -> None:
    """The whole of a route (T, 2) that outgrows the view, small in the top right corner, with the UAV."""
    low_m = route_m.min(axis=0)
    high_m = route_m.max(axis=0)

    def in_inset(points_m: np.ndarray) -> np.ndarray:
        """The route's middle goes to the box's, and its longer side takes four fifths of the box."""
        return 0.89 + 0.16 * (points_m - (low_m + high_m) / 2) / (high_m - low_m).max()

    on_top: dict[str, Any] = {"transform": axes.transAxes, "zorder": 7}
    corners = [[0.79, 0.79], [0.99, 0.79], [0.99, 0.99], [0.79, 0.99]]
    box = PolyCollection([corners], facecolors="white", edgecolors=GREY, lw=0.7, **on_top)
    axes.add_collection(box, autolim=False)
    axes.plot(*in_inset(route_m).T, color=GREY, linewidth=1, **on_top)
    axes.plot(*in_inset(uav_m), marker="o", markersize=4, color=INK, **on_top)


def _hexagons(gbs_m: np.ndarray) -> np.ndarray:
    """(N, 6, 2) the cells' corners, if the GBSs stand on a hexagonal grid; otherwise (0, 6, 2).

    With points as complex numbers, the grid is (a + b exp(i pi / 3)) * step for whole a and b, where `step`
    leads from the first GBS to its nearest neighbour.
    """
    no_cells = np.zeros((0, 6, 2))
    offsets = (gbs_m - gbs_m[0]) @ np.array([1, 1j])
    to_others = offsets[1:]
    if len(gbs_m) < 3 or not to_others.all():
        return no_cells
    step = to_others[np.abs(to_others).argmin()]
    sixth_turn = np.exp(1j * np.pi / 3)
    b = (offsets / step).imag / sixth_turn.imag
    a = (offsets / step).real - b / 2
    on_grid = all(np.abs(index - index.round()).max() < _GRID_TOLERANCE for index in (a, b))
    in_one_line = not b.round().any()
    if not on_grid or in_one_line:
        return no_cells
    corners = step * np.exp(1j * np.pi / 6) / np.sqrt(3) * sixth_turn ** np.arange(6)
    return gbs_m[:, None] + np.column_stack([corners.real, corners.imag])


def _footprint(scene: Scene, geometry: Geometry, view: _Square) -> np.ndarray:
    """An RGB image of the view, tinted by the beam with the most line-of-sight gain towards each point."""
    # The pixels' centres, at the GBSs' mean height.
    offsets_m = view.half_width_m * ((2 * np.arange(_FOOTPRINT_PIXELS) + 1) / _FOOTPRINT_PIXELS - 1)
    centre_east_m, centre_north_m = view.centre_m
    east_m, north_m = np.meshgrid(centre_east_m + offsets_m, centre_north_m + offsets_m)
    _, _, heights_m = geometry.gbs_m.T
    points_m = np.column_stack([east_m.ravel(), north_m.ravel(), np.full(east_m.size, heights_m.mean())])
    gains = line_of_sight_gains(geometry, scene.beams[scene.sending], directions_to(geometry, points_m))

    # Each stream's colour takes something from white, and they mix by the squares of their gains.
    shares = gains**2 / np.maximum(np.sum(gains**2, axis=0), 1e-30)
    tints = 1 - np.array([to_rgb(series_colour(stream)) for stream in scene.sending])
    depth = _DEEPEST_TINT * gains.max(axis=0) / max(gains.max(), _FULL_TINT_GAIN)
    colours = 1 - depth[:, None] * (shares.T @ tints)
    return (255 * colours).astype(np.uint8).reshape(*east_m.shape, 3)


def _draw_streams(axes: Axes, scene: Scene, gbs: np.ndarray, uav: np.ndarray) -> None:
    """A line from the UAV to each GBS that decodes a stream with power."""
    stream_of_gbs = scene.labels - 1
    decoders = np.flatnonzero(np.isin(stream_of_gbs, scene.sending))
    colours = [series_colour(stream) for stream in stream_of_gbs[decoders]]
    width = 1.8 if len(decoders) <= CROWDED_ABOVE else 0.6
    _add_lines(axes, np.broadcast_to(uav, (len(decoders), 2)), gbs[decoders], colors=colours, linewidth=width)


def _draw_backhaul(axes: Axes, scene: Scene, gbs: np.ndarray) -> None:
    """The links from available GBSs to occupied ones. Once there is an assignment, only those in use."""
    instance = scene.instance
    if instance.backhaul is None:
        return
    links = instance.backhaul & np.outer(~instance.occupied, instance.occupied)
    if scene.solution is not None:
        links &= np.outer(scene.labels > 0, scene.roles["helped"])
    senders, receivers = np.nonzero(links)
    _add_lines(axes, gbs[senders], gbs[receivers], **SYMBOLS["backhaul"])


def _draw_gbs(axes: Axes, scene: Scene, gbs: np.ndarray, symbol_scale: float) -> None:
    """Each GBS as the symbol of its role, or of the stream that it decodes."""

    def draw(members: np.ndarray, look: dict[str, Any]) -> None:
        scaled = look | {"markersize": look["markersize"] * symbol_scale}
        axes.plot(*gbs[members].T, **scaled, zorder=4)

    for role, members in scene.roles.items():
        if members.any():
            draw(members, SYMBOLS[role])
    for stream in scene.streams:
        draw(scene.decodes(stream), stream_symbol(stream, stream in scene.sending))


def _number_gbs(axes: Axes, gbs: np.ndarray, symbol_scale: float) -> None:
    """Each GBS's number, above its symbol and to the right. GBSs whose numbers would overlap share a text."""
    shift = 0.0125 * symbol_scale * np.ptp(axes.get_xlim())
    leaders = _cluster_leaders(gbs, radius=2 * shift)
    for leader in np.unique(leaders):
        x, y = gbs[leader]
        text = ", ".join(map(str, np.flatnonzero(leaders == leader)))
        axes.text(x + shift, y + 0.6 * shift, text, size=4 + 4 * symbol_scale, zorder=5, clip_on=True)


def _cluster_leaders(points: np.ndarray, radius: float) -> np.ndarray:
    """(N,) the first point of each point's cluster. A point joins the first one within `radius` of it."""
    is_near = np.linalg.norm(points[:, None] - points, axis=2) <= radius
    leaders = is_near.argmax(axis=1)
    for n in range(len(points)):
        leaders[n] = leaders[leaders[n]]  # an earlier point, whose own leader is settled
    return leaders


def _add_lines(axes: Axes, starts: np.ndarray, ends: np.ndarray, **look: Any) -> None:
    if len(starts):
        axes.add_collection(LineCollection(list(np.stack([starts, ends], axis=1)), **look), autolim=False)
