"""What the UAV knows of its mission: the goal, the time, the allowed moves, a small map and nearby cells.

Directions are ahead (from the start to the goal) and left. docs/env-navigate.md has each entry's formula.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym._squashing import FEATURE_BOUND, squashed, unsquashed
from noma_gym.scenarios.layout import EAST, NORTH, UP
from noma_gym.scenarios.navigate.lattice import MOVES, NOWHERE
from noma_gym.scenarios.navigate.mission import Mission

MAP_RADIUS = 3  # in steps
_MAP_SIDE = 2 * MAP_RADIUS + 1

# Where each part of the observation starts.
GOAL_AHEAD, GOAL_LEFT, SPARE_SLOTS, SLOTS_LEFT, STRENGTH, ROOM_LEFT, ROOM_RIGHT, STEP, ALLOWED = range(9)
MAP = ALLOWED + len(MOVES)
CELLS = MAP + _MAP_SIDE**2
# The entries of each cell in view.
CELL_WIDTH = 5
AHEAD, LEFT, BELOW, QUIETNESS, OCCUPIED = range(CELL_WIDTH)

# These bring the usual values near 1 before they are squashed.
_STEPS_UNIT = 4.0
_DISTANCE_UNIT_M = 300.0
_MAP_SCALE = 5.0

_CLOSED = -2.0  # on the map, a place that the UAV cannot visit
_WEAKEST_OPEN = 0.9 * _CLOSED  # so that no open place looks closed


class _World(NamedTuple):
    """The parts of a `Mission`, its course and its lattice that are observed, under their names there."""

    steps: np.ndarray
    neighbours: np.ndarray
    moves_to_goal: np.ndarray
    strengths: np.ndarray
    uav_m: np.ndarray
    seen: np.ndarray
    cells: np.ndarray
    n_rows: int
    goal: int
    bearing_rad: float
    step_m: float


class View(NamedTuple):
    """B observations of a mission in plain units, as `read_view` returns them.

    A step is the spacing of the lattice, ahead is from the start to the goal, and K cells are in view.

    Attributes:
        goal_steps: (B, 2) how many steps the goal lies ahead and to the left.
        slots_left: (B,) the slots that remain, this one included.
        strength: (B,) the strength of this place, as in `Mission.strengths`.
        room_steps: (B, 2) the steps to the lattice's left edge and to its right edge.
        step_m: (B,) the length of a step in metres.
        map: (B, 7, 7) the strengths of the places about the UAV, less this place's. Rows run from behind to
            ahead, and columns from right to left. A place that the UAV cannot visit has NaN.
        cells_m: (B, K, 3) how many metres each GBS is ahead, to the left and below.
        quietness: (B, K) log10 of the cells' geometric mean noise over each one's own.
    """

    goal_steps: np.ndarray
    slots_left: np.ndarray
    strength: np.ndarray
    room_steps: np.ndarray
    step_m: np.ndarray
    map: np.ndarray
    cells_m: np.ndarray
    quietness: np.ndarray


def read_view(observations: np.ndarray) -> View:
    """Undo the scaling of a mission's observations.

    Args:
        observations: (B, size), from an environment that has an `association`, or from `Situation.view`.

    Returns:
        Their entries in steps, slots and metres.

    Examples:
        >>> import gymnasium as gym
        >>> from noma_gym.envs.navigate import read_view
        >>> env = gym.make("noma_gym:NomaUavNavigate-v0", association="heuristic")
        >>> observation, info = env.reset(seed=0)
        >>> view = read_view(observation[None])
        >>> int(view.goal_steps[0, 0]), int(view.slots_left[0])
        (20, 40)
    """
    count = len(observations)
    plain = unsquashed(observations)
    steps = np.rint(plain[:, :STEP] * _STEPS_UNIT)
    closed = observations[:, MAP:CELLS] == _CLOSED
    return View(
        goal_steps=steps[:, [GOAL_AHEAD, GOAL_LEFT]],
        slots_left=steps[:, SLOTS_LEFT],
        strength=observations[:, STRENGTH],
        room_steps=steps[:, [ROOM_LEFT, ROOM_RIGHT]],
        step_m=plain[:, STEP] * _DISTANCE_UNIT_M,
        map=np.where(closed, np.nan, plain[:, MAP:CELLS] / _MAP_SCALE).reshape(count, _MAP_SIDE, _MAP_SIDE),
        cells_m=plain[:, CELLS:].reshape(count, -1, CELL_WIDTH)[..., :QUIETNESS] * _DISTANCE_UNIT_M,
        quietness=observations[:, CELLS + QUIETNESS :: CELL_WIDTH],
    )


def view_size(n_seen: int) -> int:
    """The number of entries in a view of so many cells."""
    return CELLS + CELL_WIDTH * n_seen


def write_view(mission: Mission, place: int, slot: int, out: np.ndarray) -> None:
    """Fill the first `view_size` entries of the float32 row `out`."""
    source = mission.source
    lattice = source.lattice
    course = mission.course
    world = (  # the fields of `_World`, plainly, since this runs for every row of a batch
        lattice.steps,
        course.neighbours,
        course.moves_to_goal,
        mission.strengths,
        mission.uav_m,
        mission.seen,
        mission.cells,
        lattice.n_rows,
        lattice.goal,
        course.bearing_rad,
        lattice.step_m,
    )
    _fill_view(world, place, source.n_slots - slot, out[: view_size(source.n_seen)])


@kernel
def _fill_map(world: _World, place: int, slots_left: int, out: np.ndarray) -> None:
    """How much stronger than `place` each place about it is, if the UAV has time to go there."""
    n_rows = world.n_rows
    at = MAP
    for ahead in range(-MAP_RADIUS, MAP_RADIUS + 1):
        for left in range(-MAP_RADIUS, MAP_RADIUS + 1):
            other = place + ahead * n_rows + left
            inside = 0 <= place % n_rows + left < n_rows and 0 <= other < len(world.strengths)
            out[at] = _CLOSED
            if inside and max(abs(ahead), abs(left)) + world.moves_to_goal[other] <= slots_left:
                lead = squashed(_MAP_SCALE * (world.strengths[other] - world.strengths[place]))
                out[at] = max(lead, _WEAKEST_OPEN)
            at += 1


@entry_kernel
def _fill_view(fields: tuple, place: int, slots_left: int, out: np.ndarray) -> None:
    world = _World(*fields)
    for at in range(len(out)):
        out[at] = 0.0  # a short site list leaves the last cells blank

    # The goal, the time and the lattice. The goal lies straight ahead of the start.
    row = place % world.n_rows
    out[GOAL_AHEAD] = squashed((world.steps[world.goal, AHEAD] - world.steps[place, AHEAD]) / _STEPS_UNIT)
    out[GOAL_LEFT] = squashed(-world.steps[place, LEFT] / _STEPS_UNIT)
    out[SPARE_SLOTS] = squashed((slots_left - world.moves_to_goal[place]) / _STEPS_UNIT)
    out[SLOTS_LEFT] = squashed(slots_left / _STEPS_UNIT)
    out[STRENGTH] = min(max(world.strengths[place], -FEATURE_BOUND), FEATURE_BOUND)
    out[ROOM_LEFT] = squashed((world.n_rows - 1 - row) / _STEPS_UNIT)
    out[ROOM_RIGHT] = squashed(row / _STEPS_UNIT)
    out[STEP] = squashed(world.step_m / _DISTANCE_UNIT_M)
    for move in range(len(MOVES)):
        end = world.neighbours[place, move]
        out[ALLOWED + move] = end != NOWHERE and world.moves_to_goal[end] < slots_left
    _fill_map(world, place, slots_left, out)

    # The cells in view.
    n_seen = world.seen.shape[1]
    cosine = math.cos(world.bearing_rad)
    sine = math.sin(world.bearing_rad)
    mean_log_noise = 0.0
    for index in world.seen[place]:
        mean_log_noise += math.log10(world.cells[index].noise) / n_seen
    for k in range(n_seen):
        cell = world.cells[world.seen[place, k]]
        east = cell.gbs_m[EAST] - world.uav_m[place, EAST]
        north = cell.gbs_m[NORTH] - world.uav_m[place, NORTH]
        at = CELLS + CELL_WIDTH * k
        out[at + AHEAD] = squashed((east * cosine + north * sine) / _DISTANCE_UNIT_M)
        out[at + LEFT] = squashed((north * cosine - east * sine) / _DISTANCE_UNIT_M)
        out[at + BELOW] = squashed((world.uav_m[place, UP] - cell.gbs_m[UP]) / _DISTANCE_UNIT_M)
        out[at + QUIETNESS] = min(max(mean_log_noise - math.log10(cell.noise), -FEATURE_BOUND), FEATURE_BOUND)
        out[at + OCCUPIED] = cell.occupied
