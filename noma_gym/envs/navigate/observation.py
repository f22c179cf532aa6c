"""What the UAV knows of its mission: the goal, the time, the allowed moves, a small map and nearby cells.

Directions are ahead (from the start to the goal) and left. docs/env-navigate.md has each entry's formula.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.envs.core.features import BOUND, squashed
from noma_gym.envs.navigate.lattice import MOVES, NOWHERE
from noma_gym.envs.navigate.mission import Mission

MAP_RADIUS = 3
GOAL_AHEAD, GOAL_LEFT, SPARE_SLOTS, SLOTS_LEFT, STRENGTH, ROOM_LEFT, ROOM_RIGHT, STEP, ALLOWED = range(9)
MAP = ALLOWED + len(MOVES)
CELLS = MAP + (2 * MAP_RADIUS + 1) ** 2
AHEAD, LEFT, BELOW, QUIETNESS, OCCUPIED = range(CELL_WIDTH := 5)

_STEPS_UNIT, _DISTANCE_UNIT_M = 4.0, 300.0
_MAP_SCALE, _CLOSED = 5.0, -2.0


class _World(NamedTuple):
    """The parts of a `Mission` that are observed."""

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
    count, side = len(observations), 2 * MAP_RADIUS + 1
    plain = np.sign(observations) * np.expm1(np.abs(observations))
    steps, closed = np.rint(plain[:, :STEP] * _STEPS_UNIT), observations[:, MAP:CELLS] == _CLOSED
    return View(
        steps[:, [GOAL_AHEAD, GOAL_LEFT]],
        steps[:, SLOTS_LEFT],
        observations[:, STRENGTH],
        steps[:, [ROOM_LEFT, ROOM_RIGHT]],
        plain[:, STEP] * _DISTANCE_UNIT_M,
        np.where(closed, np.nan, plain[:, MAP:CELLS] / _MAP_SCALE).reshape(count, side, side),
        plain[:, CELLS:].reshape(count, -1, CELL_WIDTH)[..., :QUIETNESS] * _DISTANCE_UNIT_M,
        observations[:, CELLS + QUIETNESS :: CELL_WIDTH],
    )


def view_size(n_seen: int) -> int:
    return CELLS + CELL_WIDTH * n_seen


def write_view(mission: Mission, place: int, slot: int, out: np.ndarray) -> None:
    """Fill the first `view_size` entries of the float32 row `out`."""
    source, course = mission.source, mission.course
    arrays = source.lattice.steps, course.neighbours, course.moves_to_goal, mission.strengths, mission.uav_m
    world = (
        *arrays,
        mission.seen,
        mission.cells,
        source.lattice.n_rows,
        source.lattice.goal,
        course.bearing_rad,
        source.lattice.step_m,
    )
    _fill_view(world, place, source.n_slots - slot, out[: view_size(source.n_seen)])


@kernel
def _fill_map(world: _World, place: int, slots_left: int, out: np.ndarray) -> None:
    n_rows, at = world.n_rows, MAP
    for ahead in range(-MAP_RADIUS, MAP_RADIUS + 1):
        for left in range(-MAP_RADIUS, MAP_RADIUS + 1):
            other = place + ahead * n_rows + left
            inside = 0 <= place % n_rows + left < n_rows and 0 <= other < len(world.strengths)
            out[at] = _CLOSED
            if inside and max(abs(ahead), abs(left)) + world.moves_to_goal[other] <= slots_left:
                lead = squashed(_MAP_SCALE * (world.strengths[other] - world.strengths[place]))
                out[at] = max(lead, 0.9 * _CLOSED)
            at += 1


@entry_kernel
def _fill_view(fields: tuple, place: int, slots_left: int, out: np.ndarray) -> None:
    world = _World(*fields)
    for at in range(len(out)):
        out[at] = 0.0  # a short site list leaves the last cells blank
    out[GOAL_AHEAD] = squashed((world.steps[world.goal, 0] - world.steps[place, 0]) / _STEPS_UNIT)
    out[GOAL_LEFT] = squashed(-world.steps[place, 1] / _STEPS_UNIT)
    out[SPARE_SLOTS] = squashed((slots_left - world.moves_to_goal[place]) / _STEPS_UNIT)
    out[SLOTS_LEFT] = squashed(slots_left / _STEPS_UNIT)
    out[STRENGTH] = min(max(world.strengths[place], -BOUND), BOUND)
    out[ROOM_LEFT] = squashed((world.n_rows - 1 - place % world.n_rows) / _STEPS_UNIT)
    out[ROOM_RIGHT] = squashed(place % world.n_rows / _STEPS_UNIT)
    out[STEP] = squashed(world.step_m / _DISTANCE_UNIT_M)
    for move in range(len(MOVES)):
        end = world.neighbours[place, move]
        out[ALLOWED + move] = end != NOWHERE and world.moves_to_goal[end] < slots_left
    _fill_map(world, place, slots_left, out)
    cosine, sine, mean_noise = math.cos(world.bearing_rad), math.sin(world.bearing_rad), 0.0
    for index in world.seen[place]:
        mean_noise += math.log10(world.cells[index].noise) / world.seen.shape[1]
    for k in range(world.seen.shape[1]):
        cell, at = world.cells[world.seen[place, k]], CELLS + CELL_WIDTH * k
        east, north = cell.gbs_m[0] - world.uav_m[place, 0], cell.gbs_m[1] - world.uav_m[place, 1]
        out[at + AHEAD] = squashed((east * cosine + north * sine) / _DISTANCE_UNIT_M)
        out[at + LEFT] = squashed((north * cosine - east * sine) / _DISTANCE_UNIT_M)
        out[at + BELOW] = squashed((world.uav_m[place, 2] - cell.gbs_m[2]) / _DISTANCE_UNIT_M)
        out[at + QUIETNESS] = min(max(mean_noise - math.log10(cell.noise), -BOUND), BOUND)
        out[at + OCCUPIED] = cell.occupied
