"""What the mission agent works out about the places around it, from its observation alone.

Stored weights depend on the order and the scale of the features.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.envs.navigate import MOVES, View, read_view

# The axes of an offset, a move or a position. Ahead is from the start to the goal.
AHEAD, LEFT, BELOW = range(3)

# The places that the agent can aim for are a square of the lattice, most of which lies ahead.
_SIDE_STEPS = 11
_STEPS_BEHIND = 2
_STEPS_TO_THE_RIGHT = 5
# (places, 2) steps ahead and to the left of the UAV
OFFSETS = np.indices((_SIDE_STEPS, _SIDE_STEPS)).reshape(2, -1).T - (_STEPS_BEHIND, _STEPS_TO_THE_RIGHT)
# (places,) the moves that it takes to get there, since a move may be diagonal
MOVES_AWAY = np.abs(OFFSETS).max(axis=1)
HERE = int(MOVES_AWAY.argmin())
# (9,) the place to which each move leads
NEXT_PLACES = (MOVES[:, None] == OFFSETS).all(axis=2).argmax(axis=1)

# The features of a place. A lead is a figure there, less the same figure at the UAV's own place.
N_PLACE_FEATURES = 15
(
    IS_OPEN,  # whether it can be visited in time
    STRENGTH_LEAD,
    SNR_SPREAD_LEAD,
    LEAST_SNR_LEAD,
    GREATEST_SNR_LEAD,
    CORRELATION_LEAD,
    DISTANCE,
    DISTANCE_AHEAD,
    IS_HERE,
    SPARE_TIME,  # the slots left over, on the way to the goal through it
    SPARE_TIME_LEAD,
    GOAL_DISTANCE_AHEAD,
    GOAL_DISTANCE_ASIDE,
    STRENGTH_HERE,  # the same for every place
    COVERAGE,
) = range(N_PLACE_FEATURES)
PLACE_FEATURE_BOUND = 8

# These centre the features, and bring each to about 1 on the default missions.
_STRENGTH_LEAD_SCALE = 5
_SNR_SPREAD_SCALE = 3
_CORRELATION_SCALE = 20
_COVERAGE_SCALE = 2
_STEPS_PER_UNIT = 4
_USUAL_LOG_STEPS = 2
_USUAL_STRENGTH = 1.2
_STRENGTH_HERE_BOUND = 2

_MOST_CELLS_USED = 16  # of those in view, which bounds the time of a move
_BLANK_CELL_M2 = np.float32(1e12)  # a squared distance that sorts a blank entry after every real cell


def _first_moves() -> np.ndarray:
    """(places, 9): 1 where the move begins a shortest path to the place."""
    away_after_move = np.abs(OFFSETS[:, None] - MOVES).max(axis=2)
    one_nearer = np.maximum(MOVES_AWAY - 1, 0)
    return (away_after_move == one_nearer[:, None]).astype(np.float32)


def _passed_places() -> np.ndarray:
    """(places, places): 1 where the straight way to the second place passes the first."""
    passed = np.zeros((len(OFFSETS), len(OFFSETS)), np.float32)
    for target, (offset, n_moves) in enumerate(zip(OFFSETS, MOVES_AWAY, strict=True)):
        for step in range(1, n_moves):
            on_the_way = np.rint(offset * step / n_moves)
            passed[(on_the_way == OFFSETS).all(axis=1), target] = 1
    return passed


FIRST_MOVES = _first_moves()
PASSED_PLACES = _passed_places()


class _LinkEstimates(NamedTuple):
    """(B, places) figures of each place's N nearest cells in view, under free-space loss.

    An SNR is a log10, up to a constant that cancels in a lead.
    """

    mean_snr: np.ndarray
    snr_spread: np.ndarray  # their standard deviation
    least_snr: np.ndarray
    greatest_snr: np.ndarray
    correlation: np.ndarray  # of their lines of sight. Directions that are alike are hard to null apart.
    coverage: np.ndarray  # 0 if no cell out of view can be nearer, and down to -1 as the doubt grows


def place_features(observations: np.ndarray, n_gbs: int, n_antennas: int) -> np.ndarray:
    """(B, places, N_PLACE_FEATURES) float32 for `observations` (B, size) of a mission with that N and M."""
    view = read_view(observations)
    features = np.empty((len(observations), len(OFFSETS), N_PLACE_FEATURES), np.float32)

    # The observed map reaches only the nearer places, and has NaN at those that are closed.
    map_radius = view.map.shape[1] // 2
    on_map = map_radius >= MOVES_AWAY
    map_rows, map_columns = np.clip(OFFSETS + map_radius, 0, 2 * map_radius).T
    map_lead = view.map[:, map_rows, map_columns]
    open_on_map = on_map & ~np.isnan(map_lead)

    # Beyond the map, a place is open if it is within the lattice and the goal can still be reached from it.
    to_goal = view.goal_steps[:, None] - OFFSETS
    spare_slots = view.slots_left[:, None] - MOVES_AWAY - np.abs(to_goal).max(axis=2)
    room_left, room_right = view.room_steps.T[..., None]
    between_edges = (OFFSETS[:, LEFT] <= room_left) & (-OFFSETS[:, LEFT] <= room_right)
    open_beyond_map = between_edges & (spare_slots >= 0) & (to_goal[..., AHEAD] >= 0)
    features[..., IS_OPEN] = np.where(on_map, open_on_map, open_beyond_map)

    # The radio. Where the map reaches it knows the shadowing, which the cells' positions do not tell.
    links = _estimate_links(view, n_gbs, n_antennas)
    strength_lead = np.where(open_on_map, map_lead, _lead(links.mean_snr))
    strength_here = view.strength[:, None] - _USUAL_STRENGTH
    features[..., STRENGTH_LEAD] = _STRENGTH_LEAD_SCALE * strength_lead
    features[..., SNR_SPREAD_LEAD] = _SNR_SPREAD_SCALE * _lead(links.snr_spread)
    features[..., LEAST_SNR_LEAD] = _lead(links.least_snr)
    features[..., GREATEST_SNR_LEAD] = _lead(links.greatest_snr)
    features[..., CORRELATION_LEAD] = _CORRELATION_SCALE * _lead(links.correlation)
    features[..., STRENGTH_HERE] = np.clip(strength_here, -_STRENGTH_HERE_BOUND, _STRENGTH_HERE_BOUND)
    features[..., COVERAGE] = _COVERAGE_SCALE * links.coverage

    # The way there, and on to the goal.
    features[..., DISTANCE] = MOVES_AWAY / _STEPS_PER_UNIT
    features[..., DISTANCE_AHEAD] = OFFSETS[:, AHEAD] / _STEPS_PER_UNIT
    features[..., IS_HERE] = MOVES_AWAY == 0
    features[..., SPARE_TIME] = _log_steps(spare_slots)
    features[..., SPARE_TIME_LEAD] = _lead(spare_slots) / _STEPS_PER_UNIT
    features[..., GOAL_DISTANCE_AHEAD] = _log_steps(to_goal[..., AHEAD])
    features[..., GOAL_DISTANCE_ASIDE] = np.abs(to_goal[..., LEFT]) / _STEPS_PER_UNIT
    return features.clip(-PLACE_FEATURE_BOUND, PLACE_FEATURE_BOUND)


def _lead(figure: np.ndarray) -> np.ndarray:
    """A figure (B, places), less its value at the UAV's own place."""
    return figure - figure[:, HERE, None]


def _log_steps(steps: np.ndarray) -> np.ndarray:
    """A count that grows with the mission's length, on a scale that does not."""
    return np.log1p(np.maximum(steps, 0)) - _USUAL_LOG_STEPS


def _estimate_links(view: View, n_gbs: int, n_antennas: int) -> _LinkEstimates:
    # From each place to each cell in view: (B, places, cells).
    cells_m = view.cells_m[:, None, :_MOST_CELLS_USED]
    places_m = (view.step_m[:, None, None] * OFFSETS).astype(np.float32)
    ahead_m = cells_m[..., AHEAD] - places_m[..., AHEAD, None]
    left_m = cells_m[..., LEFT] - places_m[..., LEFT, None]
    ground_m2 = ahead_m**2 + left_m**2
    ground_m2 += _BLANK_CELL_M2 * ~cells_m.any(axis=3)  # a short site list leaves blanks

    # From each place to its nearest cells: (B, places, count).
    count = min(n_gbs, _MOST_CELLS_USED)
    nearest = ground_m2.argsort(axis=2)[..., :count]
    distance_m2 = np.take_along_axis(ground_m2 + cells_m[..., BELOW] ** 2 + 1, nearest, axis=2)  # never 0
    quietness = np.take_along_axis(view.quietness[:, None, :_MOST_CELLS_USED], nearest, axis=2)
    snr = np.sort(quietness - np.log10(distance_m2), axis=2)
    # The phase from one antenna to the next, on a half-wavelength array that points ahead.
    phases = np.float32(np.pi) * np.take_along_axis(ahead_m, nearest, axis=2) / np.sqrt(distance_m2)

    # A cell out of view is at least as far from the UAV as the last one in view. So none of them is among
    # a place's nearest if the view reaches to that place, and on by as far as the farthest of its cells.
    view_m = np.linalg.norm(cells_m[..., :BELOW], axis=3).max(axis=2)
    farthest_m = np.sqrt(np.take_along_axis(ground_m2, nearest[..., -1:], axis=2)[..., 0])
    needed_m = farthest_m + np.linalg.norm(places_m, axis=2)

    ones = np.ones(count, np.float32)  # over so short an axis, a product with them is faster than a sum
    mean_snr = snr @ ones / count
    return _LinkEstimates(
        mean_snr=mean_snr,
        snr_spread=np.sqrt((snr - mean_snr[..., None]) ** 2 @ ones / count),
        least_snr=snr[..., 0],
        greatest_snr=snr[..., -1],
        correlation=_mean_squared_correlation(phases, n_antennas),
        coverage=np.minimum(view_m / (needed_m + 1) - 1, 0),
    )


def _mean_squared_correlation(phases: np.ndarray, n_antennas: int) -> np.ndarray:
    """(B, places) the mean of |a_k^H a_l / M|^2 over all pairs of K steering vectors, less the constant 1/M.

    With a_k[m] = exp(j m phases[k]), a sum over lags between antennas replaces the sum over pairs:

        sum over lag = 1 .. M - 1 of 2 (M - lag) / (M K)^2 |sum over k of exp(j lag phases[k])|^2
    """
    count = phases.shape[2]
    ones = np.ones(count, np.float32)
    one_lag = np.cos(phases) + np.complex64(1j) * np.sin(phases)
    phasors = one_lag
    correlation = np.zeros(phases.shape[:2], np.float32)
    for lag in range(1, n_antennas):
        weight = 2 * (n_antennas - lag) / (n_antennas * count) ** 2
        correlation += np.abs(phasors @ ones) ** 2 * weight
        phasors = phasors * one_lag
    return correlation
