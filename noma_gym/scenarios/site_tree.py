"""A k-d tree that kernels can search, so a draw costs about the same for any number of sites."""

from typing import NamedTuple

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.scenarios.layout import RANKS_PER_SQUARE_M, distance_rank, keep_nearest

STACK_SIZE = 64  # more than the depth of any tree
_LEAF_SIZE = 16


class SiteTree(NamedTuple):
    """Node 1 is the root, node k has children 2k and 2k + 1, and the L leaves are nodes L to 2L - 1."""

    boxes: np.ndarray  # (2L, 4): west, south, east and north edge of each node
    points: np.ndarray  # (L, leaf size, 2), padded with infinity
    rows: np.ndarray  # (L, leaf size): each point's row in the site list


def build_tree(positions_m: np.ndarray) -> SiteTree:
    """Halve (S, 2) positions along their longer side, a whole level at a time."""
    depth = ((len(positions_m) - 1) // _LEAF_SIZE).bit_length()
    n_leaves = 2**depth
    size = -(-len(positions_m) // n_leaves) * n_leaves
    padded = np.full((2, size), np.nan)  # NaN sorts last, and fmin and fmax pass over it
    padded[:, : len(positions_m)] = positions_m.T
    rows, boxes = np.arange(size)[None], np.zeros((2 * n_leaves, 4))
    for level in range(depth + 1):
        rows = rows.reshape(2**level, -1)
        points = padded.take(rows, axis=1)
        low, high = np.fmin.reduce(points, axis=2), np.fmax.reduce(points, axis=2)
        boxes[2**level : 2 ** (level + 1)] = np.concatenate([low, high]).T
        if level < depth:
            wide = high[0] - low[0] >= high[1] - low[1]
            order = np.where(wide[:, None], points[0], points[1]).argpartition(rows.shape[1] // 2, axis=1)
            rows = np.take_along_axis(rows, order, axis=1)
    points = np.ascontiguousarray(np.moveaxis(points, 0, 2))
    return SiteTree(
        np.where(np.isnan(boxes), np.inf, boxes), np.where(np.isnan(points), np.inf, points), rows
    )


@kernel
def box_square(boxes: np.ndarray, node: int, x: float, y: float) -> float:
    """The squared distance from (x, y) to a node's box."""
    east = max(boxes[node, 0] - x, x - boxes[node, 2], 0.0)
    north = max(boxes[node, 1] - y, y - boxes[node, 3], 0.0)
    return east * east + north * north


@kernel
def push_children(boxes: np.ndarray, stack: np.ndarray, height: int, node: int, x: float, y: float) -> int:
    """Put a node's children on the stack, the one nearer to (x, y) on top. Returns the new height."""
    near = 2 * node + (box_square(boxes, 2 * node + 1, x, y) < box_square(boxes, 2 * node, x, y))
    stack[height], stack[height + 1] = near ^ 1, near
    return height + 2


@kernel
def find_nearest(
    tree: SiteTree, stack: np.ndarray, x: float, y: float, ranks: np.ndarray, rows: np.ndarray
) -> None:
    """Fill `rows` with the sites nearest to (x, y). The result does not depend on the tree's shape."""
    for n in range(len(ranks)):
        ranks[n], rows[n] = np.inf, 0
    stack[0], height, n_leaves = 1, 1, len(tree.points)
    while height > 0:
        height -= 1
        node = stack[height]
        if box_square(tree.boxes, node, x, y) * RANKS_PER_SQUARE_M > ranks[-1] + 1:
            continue
        if node < n_leaves:
            height = push_children(tree.boxes, stack, height, node, x, y)
            continue
        leaf = node - n_leaves
        for i in range(tree.points.shape[1]):
            rank = distance_rank(tree.points[leaf, i, 0] - x, tree.points[leaf, i, 1] - y)
            if rank <= ranks[-1]:
                keep_nearest(ranks, rows, rank, tree.rows[leaf, i])
