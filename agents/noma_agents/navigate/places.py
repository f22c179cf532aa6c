"""What the mission agent works out about the places around it, from its observation alone."""

import numpy as np

from noma_gym.envs.navigate import MOVES, View, read_view

# The places that it can aim for, in steps ahead and to the left.
OFFSETS = np.indices((11, 11)).reshape(2, -1).T - (2, 5)
DISTANCES = np.abs(OFFSETS).max(axis=1)
N_FEATURES = 15
IS_OPEN = 0  # the feature that says whether a place can be visited in time
NEXT_PLACES = (MOVES[:, None] == OFFSETS).all(axis=2).argmax(axis=1)  # where each move leads
# (places, 9): the first moves of the shortest paths to each place
LEADS_TO = np.abs(OFFSETS[:, None] - MOVES).max(axis=2) == np.maximum(DISTANCES - 1, 0)[:, None]

_HERE, _MOST_CELLS = NEXT_PLACES[0], 16


def _passed_places() -> np.ndarray:
    """(places, places): 1 where the straight way to the second place passes the first."""
    passed = np.zeros((len(OFFSETS), len(OFFSETS)), np.float32)
    for target, (offset, distance) in enumerate(zip(OFFSETS, DISTANCES, strict=True)):
        for step in range(1, distance):
            passed[(np.rint(offset * step / distance) == OFFSETS).all(axis=1), target] = 1
    return passed


PASSED = _passed_places()


def place_features(observations: np.ndarray, n_gbs: int, n_antennas: int) -> np.ndarray:
    """(B, places, N_FEATURES) float32 for `observations` (B, size) of a mission with that N and M."""
    view, features = (
        read_view(observations),
        np.empty((len(observations), len(OFFSETS), N_FEATURES), np.float32),
    )
    links = _link_features(view, n_gbs, n_antennas)
    links[..., :-1] -= links[:, _HERE, None, :-1]
    features[..., 14] = links[..., -1]
    radius = view.map.shape[1] // 2
    on_map = radius >= DISTANCES
    shown = view.map[:, *np.clip(OFFSETS + radius, 0, 2 * radius).T]
    to_goal = view.goal_steps[:, None] - OFFSETS
    spare = view.slots_left[:, None] - DISTANCES - np.abs(to_goal).max(axis=2)
    inside = (OFFSETS[:, 1] <= view.room_steps[:, :1]) & (-OFFSETS[:, 1] <= view.room_steps[:, 1:])
    features[..., IS_OPEN] = np.where(
        on_map, ~np.isnan(shown), inside & (spare >= 0) & (to_goal[..., 0] >= 0)
    )
    # Where the map reaches it knows the shadowing, which the cells' positions do not tell.
    features[..., 1] = 5 * np.where(on_map & ~np.isnan(shown), shown, links[..., 0])
    features[..., 2:6] = links[..., 1:5] * (3, 1, 1, 20)
    features[..., 6], features[..., 7], features[..., 8] = DISTANCES / 4, OFFSETS[:, 0] / 4, DISTANCES == 0
    features[..., 9] = np.log1p(np.maximum(spare, 0)) - 2
    features[..., 10] = (spare - spare[:, _HERE, None]) / 4
    features[..., 11] = np.log1p(np.maximum(to_goal[..., 0], 0)) - 2
    features[..., 12], features[..., 13] = (
        np.abs(to_goal[..., 1]) / 4,
        np.clip(view.strength[:, None] - 1.2, -2, 2),
    )
    return features.clip(-8, 8)


def _link_features(view: View, n_gbs: int, n_antennas: int) -> np.ndarray:
    """(B, places, 6) of each place's nearest cells in view, by free-space loss.

    They are the mean, spread, least and greatest of log10 of the SNRs; the mean squared correlation of the
    lines of sight, on a half-wavelength array that points ahead; and how surely those cells are the nearest.
    """
    cells_m, quietness = view.cells_m[:, None, :_MOST_CELLS], view.quietness[:, None, :_MOST_CELLS]
    places_m = (view.step_m[:, None, None] * OFFSETS).astype(np.float32)
    ahead_m, left_m = (cells_m[..., axis] - places_m[..., axis, None] for axis in (0, 1))
    ground, count = ahead_m**2 + left_m**2, min(n_gbs, _MOST_CELLS)
    ground += np.float32(1e12) * ~cells_m.any(axis=3)  # a short site list leaves blanks
    nearest = ground.argsort(axis=2)[..., :count]
    # A cell out of view is at least as far from the UAV as the last one in view.
    view_m = np.linalg.norm(cells_m[..., :2], axis=3).max(axis=2)
    needed_m = np.sqrt(np.take_along_axis(ground, nearest[..., -1:], 2)[..., 0]) + np.linalg.norm(
        places_m, axis=2
    )
    sureness = np.minimum(2 * (view_m / (needed_m + 1) - 1), 0)
    squares = np.take_along_axis(ground + cells_m[..., 2] ** 2 + 1, nearest, 2)
    snr = np.take_along_axis(quietness, nearest, 2) - np.log10(squares)
    phases = np.float32(np.pi) * np.take_along_axis(ahead_m, nearest, 2) / np.sqrt(squares)
    turn = phasors = np.cos(phases) + np.complex64(1j) * np.sin(phases)
    crowding, ones = np.zeros(snr.shape[:2], np.float32), np.ones(count, np.float32)
    for lag in range(1, n_antennas):
        crowding += np.abs(phasors @ ones) ** 2 * (2 * (n_antennas - lag) / (n_antennas * count) ** 2)
        phasors = phasors * turn
    snr.sort(axis=2)
    mean = snr @ ones / count
    spread = np.sqrt((snr - mean[..., None]) ** 2 @ ones / count)
    return np.stack([mean, spread, snr[..., 0], snr[..., -1], crowding, sureness], axis=2)
