"""A site's cell: the points that are nearer to it than to any other site, out to a given reach.

A cell is worked out when a draw needs it, as an anticlockwise polygon with the site at the origin.
"""

import math

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.scenarios.random import State, next_uniform
from noma_gym.scenarios.site_tree import SiteTree, box_square, push_children

_USER_TRIES = 1000
_TOLERANCE_M = 1e-6


@kernel
def find_cell(
    tree: SiteTree, stack: np.ndarray, x: float, y: float, reach: float, corners: np.ndarray
) -> int:
    """Cut a square down to the cell of the site at (x, y). Returns its number of corners.

    `corners` is (2, capacity, 2): the result, and room to work. Returns -1 if that is too small.
    """
    for i in range(4):
        corners[0, i, 0], corners[0, i, 1] = reach if 0 < i < 3 else -reach, reach if i > 1 else -reach
    count, limit_square, n_leaves = 4, 4 * reach * reach, len(tree.points)
    stack[0], height = 1, 1
    while height > 0:
        height -= 1
        node = stack[height]
        if box_square(tree.boxes, node, x, y) > limit_square or not _may_cut(
            corners, count, tree, node, x, y
        ):
            continue
        if node < n_leaves:
            height = push_children(tree.boxes, stack, height, node, x, y)
            continue
        for i in range(tree.points.shape[1]):
            east, north = tree.points[node - n_leaves, i, 0] - x, tree.points[node - n_leaves, i, 1] - y
            if east * east + north * north < limit_square and _cuts(corners, count, east, north):
                if 2 * count > corners.shape[1]:
                    return -1
                count = _cut(corners, count, east, north)
                # A site cuts nothing from more than twice as far as the farthest corner.
                limit_square = min(limit_square, 4 * _farthest_square(corners, count))
    return count


@kernel
def _may_cut(corners: np.ndarray, count: int, tree: SiteTree, node: int, x: float, y: float) -> bool:
    """Whether a corner is nearer to the node's box than to its site. Keeps cells at a city's edge cheap."""
    for i in range(count):
        east, north = corners[0, i, 0], corners[0, i, 1]
        if box_square(tree.boxes, node, x + east, y + north) < east * east + north * north:
            return True
    return False


@kernel
def _farthest_square(corners: np.ndarray, count: int) -> float:
    farthest = 0.0
    for i in range(count):
        farthest = max(farthest, corners[0, i, 0] ** 2 + corners[0, i, 1] ** 2)
    return farthest


@kernel
def _cuts(corners: np.ndarray, count: int, east: float, north: float) -> bool:
    furthest_along = 0.0
    for i in range(count):
        furthest_along = max(furthest_along, corners[0, i, 0] * east + corners[0, i, 1] * north)
    return furthest_along > (east * east + north * north) / 2


@kernel
def _cut(corners: np.ndarray, count: int, east: float, north: float) -> int:
    """Drop what is nearer to (east, north). Returns the new number of corners."""
    half, kept = (east * east + north * north) / 2, 0
    last_x, last_y = corners[0, count - 1, 0], corners[0, count - 1, 1]
    last_beyond = last_x * east + last_y * north - half
    for i in range(count):
        x, y = corners[0, i, 0], corners[0, i, 1]
        beyond = x * east + y * north - half
        if (beyond > 0) != (last_beyond > 0):
            share = last_beyond / (last_beyond - beyond)
            corners[1, kept, 0] = last_x + share * (x - last_x)
            corners[1, kept, 1] = last_y + share * (y - last_y)
            kept += 1
        if not beyond > 0:
            corners[1, kept, 0], corners[1, kept, 1] = x, y
            kept += 1
        last_x, last_y, last_beyond = x, y, beyond
    for i in range(kept):
        corners[0, i, 0], corners[0, i, 1] = corners[1, i, 0], corners[1, i, 1]
    return kept


@kernel
def point_in_cell(
    state: State, corners: np.ndarray, count: int, reach: float, gap: float
) -> tuple[float, float]:
    """Uniform in the cell from `gap` to `reach`. In a small cell the gap is half of its extent."""
    cell, swept = corners[0], corners[1, :, 0]
    # Start at a corner chosen by its place, not its index, which depends on the order of the cuts.
    first = 0
    for i in range(count):
        if cell[i, 0] + cell[i, 1] / math.pi > cell[first, 0] + cell[first, 1] / math.pi:
            first = i
    swept[0] = 0.0
    for k in range(count):
        i, j = (first + k) % count, (first + k + 1) % count
        swept[k + 1] = swept[k] + cell[i, 0] * cell[j, 1] - cell[i, 1] * cell[j, 0]
    gap_square = min(gap**2, min(reach**2, _farthest_square(corners, count)) / 4)
    for _ in range(_USER_TRIES):
        state, u = next_uniform(state)
        state, v = next_uniform(state)
        area, k = u * swept[count], 0
        while k < count - 1 and swept[k + 1] <= area:
            k += 1
        i, j = (first + k) % count, (first + k + 1) % count
        along = (area - swept[k]) / (swept[k + 1] - swept[k])
        east = math.sqrt(v) * (cell[i, 0] + along * (cell[j, 0] - cell[i, 0]))
        north = math.sqrt(v) * (cell[i, 1] + along * (cell[j, 1] - cell[i, 1]))
        if gap_square <= east**2 + north**2 <= reach**2:
            return east, north
    return 0.0, 0.0  # rounding has left the cell no area


@kernel
def shares_edge(corners: np.ndarray, count: int, reach: float, east: float, north: float) -> bool:
    """Whether the cell borders on that of the site at (east, north), in more than a point."""
    distance = math.sqrt(east * east + north * north)
    if distance == 0 or distance >= 2 * reach:
        return distance == 0
    low, high = np.inf, -np.inf
    for i in range(count):
        x, y = corners[0, i, 0], corners[0, i, 1]
        if abs((x * east + y * north) / distance - distance / 2) < _TOLERANCE_M:
            along = (y * east - x * north) / distance
            low, high = min(low, along), max(high, along)
    in_reach = math.sqrt(reach * reach - distance * distance / 4)
    return min(high, in_reach) - max(low, -in_reach) > 1000 * _TOLERANCE_M
