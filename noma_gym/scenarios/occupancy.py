"""Which cells serve a terrestrial user, and which the others reach by backhaul."""

import math
from dataclasses import replace

import numpy as np

from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.random import OCCUPANCY, uniforms


def count_occupied(n_gbs: int, occupied_share: float) -> int:
    """The share of N, with halves rounded up."""
    return math.floor(occupied_share * n_gbs + 0.5 + 1e-9)  # the product may fall just short of a half


def draw_occupied(keys: np.ndarray, cells: np.ndarray, n_occupied: int) -> np.ndarray:
    """(B, N) bool with `n_occupied` set in each row. Raising the count only ever adds cells."""
    _, n_gbs = cells.shape
    occupied = np.empty(cells.shape, bool)
    occupied.fill(n_occupied == n_gbs)
    if 0 < n_occupied < n_gbs:
        order = uniforms(keys, OCCUPANCY, cells, 1)[..., 0].argsort(axis=1, kind="stable")
        occupied[np.arange(len(cells))[:, None], order[:, :n_occupied]] = True
    return occupied


def draw_each_occupied(keys: np.ndarray, cells: np.ndarray, occupied_share: float) -> np.ndarray:
    """(B, C) bool, each set with that probability, so that no cell depends on which others are drawn."""
    return uniforms(keys, OCCUPANCY, cells, 1)[..., 0] < occupied_share


def backhaul_links(occupied: np.ndarray, in_reach: np.ndarray | bool) -> np.ndarray:
    """(B, N, N) bool: from each available GBS to the occupied ones in its reach."""
    return ~occupied[:, :, None] & occupied[:, None, :] & in_reach


def with_occupancy(
    batch: InstanceBatch, keys: np.ndarray, n_occupied: int, cooperation: bool
) -> InstanceBatch:
    """Frees cells in draws that we did not simulate. With no map to go by, all GBSs are neighbours."""
    if n_occupied < batch.n_gbs:
        cells = np.tile(np.arange(batch.n_gbs, dtype=np.int64), (len(keys), 1))
        batch = replace(batch, occupied=batch.occupied & draw_occupied(keys, cells, n_occupied))
        if batch.user_power is not None:
            gone = batch.user_power * ~batch.occupied
            batch = replace(batch, noise=batch.noise - gone, user_power=batch.user_power - gone)
    if cooperation and batch.backhaul is None:
        batch = replace(batch, backhaul=backhaul_links(batch.occupied, True))
    return batch
