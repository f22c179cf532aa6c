"""A site's cell: the points that are nearer to it than to any other site, out to a given reach.

A cell is worked out when a draw needs it, as an anticlockwise polygon with the site at the origin. Its
corners are the first `n_corners` rows of `corners`, (capacity, 2). The polygon ends at a square around the
site, and those who use it cut it to the circle of the reach.

A point p is nearer to another site s than to the origin when it lies beyond their bisector:

    p . s > |s|^2 / 2
"""

import math

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.scenarios.layout import EAST, NORTH
from noma_gym.scenarios.random import RngState, next_uniform
from noma_gym.scenarios.site_tree import ROOT_NODE, SiteTree, push_children, square_to_box

TOO_MANY_CORNERS = -1

_UNIT_SQUARE = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
_USER_TRIES = 1000  # only a cell with next to no area uses them all
_ON_BISECTOR_M = 1e-6  # a corner this near to a bisector is on it, but for rounding
_MIN_EDGE_M = 1000 * _ON_BISECTOR_M  # a shorter edge is a corner that rounding has split


@kernel
def find_cell(
    tree: SiteTree,
    stack: np.ndarray,
    x: float,
    y: float,
    reach: float,
    corners: np.ndarray,
    spare: np.ndarray,
) -> int:
    """Cut a square down to the cell of the site at (x, y), in a depth-first search for the sites that cut it.

    `spare` is room to work, as large as `corners`. Returns the number of corners, or TOO_MANY_CORNERS.
    """
    n_corners = len(_UNIT_SQUARE)
    for i in range(n_corners):
        corners[i, EAST] = reach * _UNIT_SQUARE[i, EAST]
        corners[i, NORTH] = reach * _UNIT_SQUARE[i, NORTH]

    # A bisector lies half way to its site. So no site matters beyond twice the reach, nor beyond twice the
    # distance to the farthest corner.
    limit_square = 4 * reach * reach
    n_leaves = len(tree.points)
    stack[0] = ROOT_NODE
    n_stacked = 1
    while n_stacked > 0:
        n_stacked -= 1
        node = stack[n_stacked]

        # Bound: pass over a box in which no site can cut.
        if square_to_box(tree.boxes, node, x, y) > limit_square:
            continue
        if not _box_may_cut(corners, n_corners, tree.boxes, node, x, y):
            continue

        # Branch.
        if node < n_leaves:
            n_stacked = push_children(tree.boxes, stack, n_stacked, node, x, y)
            continue

        # At a leaf, cut by each site.
        leaf = node - n_leaves
        for i in range(tree.points.shape[1]):
            east = tree.points[leaf, i, EAST] - x
            north = tree.points[leaf, i, NORTH] - y
            if east * east + north * north < limit_square and _site_cuts(corners, n_corners, east, north):
                if 2 * n_corners > len(corners):  # `_cut` writes at most two corners for each
                    return TOO_MANY_CORNERS
                n_corners = _cut(corners, n_corners, east, north, spare)
                limit_square = min(limit_square, 4 * _farthest_square(corners, n_corners))
    return n_corners


@kernel
def _box_may_cut(
    corners: np.ndarray, n_corners: int, boxes: np.ndarray, node: int, x: float, y: float
) -> bool:
    """Whether a corner is nearer to the node's box than to its site. Keeps cells at a city's edge cheap."""
    for i in range(n_corners):
        east = corners[i, EAST]
        north = corners[i, NORTH]
        if square_to_box(boxes, node, x + east, y + north) < east * east + north * north:
            return True
    return False


@kernel
def _farthest_square(corners: np.ndarray, n_corners: int) -> float:
    """The squared distance from the site to its farthest corner."""
    farthest = 0.0
    for i in range(n_corners):
        farthest = max(farthest, corners[i, EAST] ** 2 + corners[i, NORTH] ** 2)
    return farthest


@kernel
def _site_cuts(corners: np.ndarray, n_corners: int, east: float, north: float) -> bool:
    """Whether a corner lies beyond the bisector with the site at (east, north)."""
    furthest_along = 0.0
    for i in range(n_corners):
        furthest_along = max(furthest_along, corners[i, EAST] * east + corners[i, NORTH] * north)
    return furthest_along > (east * east + north * north) / 2


@kernel
def _cut(corners: np.ndarray, n_corners: int, east: float, north: float, kept: np.ndarray) -> int:
    """Drop what lies beyond the bisector with the site at (east, north). Returns the new number of corners.

    Sutherland and Hodgman's clipping: walk round the edges, and gather the new corners in `kept`.
    """
    bisector = (east * east + north * north) / 2
    n_kept = 0
    # North comes first here: the order decides which product is fused into the sum, and so a draw's last bit.
    last_y = corners[n_corners - 1, NORTH]
    last_x = corners[n_corners - 1, EAST]
    last_beyond = last_y * north + last_x * east - bisector
    for i in range(n_corners):
        x = corners[i, EAST]
        y = corners[i, NORTH]
        beyond = x * east + y * north - bisector
        is_dropped = beyond > 0
        if is_dropped != (last_beyond > 0):  # the edge crosses the bisector, and that makes a corner
            share = last_beyond / (last_beyond - beyond)
            kept[n_kept, EAST] = last_x + share * (x - last_x)
            kept[n_kept, NORTH] = last_y + share * (y - last_y)
            n_kept += 1
        if not is_dropped:
            kept[n_kept, EAST] = x
            kept[n_kept, NORTH] = y
            n_kept += 1
        last_x = x
        last_y = y
        last_beyond = beyond

    for i in range(n_kept):
        corners[i, EAST] = kept[i, EAST]
        corners[i, NORTH] = kept[i, NORTH]
    return n_kept


@kernel
def point_in_cell(
    state: RngState, corners: np.ndarray, n_corners: int, reach: float, gap: float, swept: np.ndarray
) -> tuple[float, float]:
    """The east and north of a point that is uniform in the cell, between `gap` and `reach` from the site.

    The cell is a fan of triangles, each from the site to an edge. `swept` (capacity,) is room to work.
    """
    # Start the fan at a corner chosen by its place, since its index depends on the order of the cuts. No two
    # corners of a regular grid tie in a direction of slope 1 / pi.
    first = 0
    for i in range(n_corners):
        lead = corners[first, EAST] + corners[first, NORTH] / math.pi
        if corners[i, EAST] + corners[i, NORTH] / math.pi > lead:
            first = i

    # swept[k] is twice the area of the first k triangles. Triangle k has the corners i and j.
    swept[0] = 0.0
    for k in range(n_corners):
        i = (first + k) % n_corners
        j = (first + k + 1) % n_corners
        swept[k + 1] = swept[k] + corners[i, EAST] * corners[j, NORTH] - corners[i, NORTH] * corners[j, EAST]

    # In a small cell, the gap shrinks to half the distance to its farthest point.
    extent_square = min(reach**2, _farthest_square(corners, n_corners))
    gap_square = min(gap**2, extent_square / 4)

    for _ in range(_USER_TRIES):
        state, u = next_uniform(state)
        state, v = next_uniform(state)

        # u picks a triangle by its area, and a point along its edge.
        area = u * swept[n_corners]
        k = 0
        while k < n_corners - 1 and swept[k + 1] <= area:
            k += 1
        i = (first + k) % n_corners
        j = (first + k + 1) % n_corners
        along = (area - swept[k]) / (swept[k + 1] - swept[k])
        edge_east = corners[i, EAST] + along * (corners[j, EAST] - corners[i, EAST])
        edge_north = corners[i, NORTH] + along * (corners[j, NORTH] - corners[i, NORTH])

        # v picks how far to go towards that point. Area grows with the square of the distance.
        east = math.sqrt(v) * edge_east
        north = math.sqrt(v) * edge_north
        if gap_square <= east**2 + north**2 <= reach**2:
            return east, north
    return 0.0, 0.0  # rounding has left the cell no area


@kernel
def shares_edge(corners: np.ndarray, n_corners: int, reach: float, east: float, north: float) -> bool:
    """Whether the cell borders on that of the site at (east, north), in more than a point."""
    distance = math.sqrt(east * east + north * north)
    if distance == 0:  # sites at one position share the whole cell
        return True
    if distance >= 2 * reach:
        return False

    # The edge runs between the corners on the bisector. Measure along that, from half way between the sites.
    edge_start = np.inf
    edge_end = -np.inf
    for i in range(n_corners):
        x = corners[i, EAST]
        y = corners[i, NORTH]
        beyond = (x * east + y * north) / distance - distance / 2
        if abs(beyond) < _ON_BISECTOR_M:
            along = (y * east - x * north) / distance
            edge_start = min(edge_start, along)
            edge_end = max(edge_end, along)

    # Only its part within the circle of the reach counts.
    half_chord = math.sqrt(reach * reach - distance * distance / 4)
    return min(edge_end, half_chord) - max(edge_start, -half_chord) > _MIN_EDGE_M
