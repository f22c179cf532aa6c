"""A k-d tree that kernels can search, so a draw costs about the same for any number of sites."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.scenarios.layout import EAST, NORTH, STEPS_PER_SQUARE_M, keep_nearest, rounded_square

ROOT_NODE = 1
STACK_SIZE = 64  # a search stacks at most one node for each level, and no tree is this deep
_LEAF_SIZE = 16  # the most sites in a leaf
_WEST_EDGE, _SOUTH_EDGE, _EAST_EDGE, _NORTH_EDGE = range(4)


class SiteTree(NamedTuple):
    """Node 1 is the root, node k has children 2k and 2k + 1, and the L leaves are nodes L to 2L - 1."""

    boxes: np.ndarray  # (2L, 4): the edges of the rectangle around each node's sites
    points: np.ndarray  # (L, leaf size, 2): each leaf's sites, padded with infinity
    rows: np.ndarray  # (L, leaf size): each point's row in the site list


def build_tree(positions_m: np.ndarray) -> SiteTree:
    """Halve (S, 2) positions along their longer side, a whole level at a time."""
    n_sites = len(positions_m)
    depth = ((n_sites - 1) // _LEAF_SIZE).bit_length()
    n_leaves = 2**depth

    # Pad the list so that every leaf is as large. NaN sorts last, and fmin and fmax pass over it.
    n_padded = math.ceil(n_sites / n_leaves) * n_leaves
    padded = np.full((2, n_padded), np.nan)
    padded[:, :n_sites] = positions_m.T

    rows: np.ndarray = np.arange(n_padded)
    boxes = np.zeros((2 * n_leaves, 4))
    for level in range(depth + 1):
        n_nodes = 2**level  # this is also the number of the level's first node
        rows = rows.reshape(n_nodes, -1)
        points = padded.take(rows, axis=1)  # (2, nodes, sites of a node)
        south_west = np.fmin.reduce(points, axis=2)
        north_east = np.fmax.reduce(points, axis=2)
        boxes[n_nodes : 2 * n_nodes] = np.concatenate([south_west, north_east]).T
        if level < depth:
            # Move each node's lower half to its front, where the next reshape cuts it off.
            extent = north_east - south_west
            is_wide = extent[EAST] >= extent[NORTH]
            along_longer_side = np.where(is_wide[:, None], points[EAST], points[NORTH])
            order = along_longer_side.argpartition(rows.shape[1] // 2, axis=1)
            rows = np.take_along_axis(rows, order, axis=1)

    points = np.ascontiguousarray(np.moveaxis(points, 0, 2))
    return SiteTree(
        boxes=np.where(np.isnan(boxes), np.inf, boxes),
        points=np.where(np.isnan(points), np.inf, points),
        rows=rows,
    )


@kernel
def square_to_box(boxes: np.ndarray, node: int, x: float, y: float) -> float:
    """The squared distance from (x, y) to a node's box. No site of the node is nearer."""
    east = max(boxes[node, _WEST_EDGE] - x, x - boxes[node, _EAST_EDGE], 0.0)
    north = max(boxes[node, _SOUTH_EDGE] - y, y - boxes[node, _NORTH_EDGE], 0.0)
    return east * east + north * north


@kernel
def push_children(boxes: np.ndarray, stack: np.ndarray, n_stacked: int, node: int, x: float, y: float) -> int:
    """Put a node's children on the stack, the one nearer to (x, y) on top. Returns the new `n_stacked`."""
    near = 2 * node
    far = near + 1
    if square_to_box(boxes, far, x, y) < square_to_box(boxes, near, x, y):
        near, far = far, near
    stack[n_stacked] = far
    stack[n_stacked + 1] = near
    return n_stacked + 2


@kernel
def find_nearest(
    tree: SiteTree, stack: np.ndarray, x: float, y: float, squares: np.ndarray, rows: np.ndarray
) -> None:
    """Fill `rows` with the sites nearest to (x, y), and `squares` with the `rounded_square` to each.

    The search is depth first. Its result does not depend on the tree's shape.
    """
    for n in range(len(squares)):
        squares[n] = np.inf
        rows[n] = 0
    n_leaves = len(tree.points)
    stack[0] = ROOT_NODE
    n_stacked = 1
    while n_stacked > 0:
        n_stacked -= 1
        node = stack[n_stacked]

        # Bound: pass over a box beyond the farthest site kept. One step more allows for rounding and ties.
        if square_to_box(tree.boxes, node, x, y) * STEPS_PER_SQUARE_M > squares[-1] + 1:
            continue

        # Branch.
        if node < n_leaves:
            n_stacked = push_children(tree.boxes, stack, n_stacked, node, x, y)
            continue

        # At a leaf, try each site.
        leaf = node - n_leaves
        for i in range(tree.points.shape[1]):
            square = rounded_square(tree.points[leaf, i, EAST] - x, tree.points[leaf, i, NORTH] - y)
            if square <= squares[-1]:
                keep_nearest(squares, rows, square, tree.rows[leaf, i])
