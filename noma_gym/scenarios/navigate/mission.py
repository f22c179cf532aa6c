"""One mission's world. A draw depends on the key, the place and the slot, and never on a path."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from noma_gym.instance import InstanceBatch
from noma_gym.scenarios import random
from noma_gym.scenarios.assembly import CellLinks, LargeScale, assemble, with_estimates
from noma_gym.scenarios.navigate.airspace import RETRIES, Course
from noma_gym.scenarios.navigate.config import MAX_MISSION_SLOTS
from noma_gym.scenarios.navigate.lattice import HOVER, NOWHERE, fewest_moves
from noma_gym.scenarios.navigate.setting import MissionSetting
from noma_gym.scenarios.network import Network
from noma_gym.scenarios.rounding import rounded_batch
from noma_gym.scenarios.single_draws import independent_errors, independent_scattering

SLOT_FADING, TILES, TILE_OFFSETS = range(RETRIES + 1, RETRIES + 4)  # streams of random numbers
LOS, SCATTERED = range(2)  # the middle axis of `Mission.gains`

CELL = np.dtype(
    [
        ("name", np.int64),  # the layout's
        ("gbs_m", np.float64, 3),
        ("user_m", np.float64, 2),
        ("noise", np.float64),  # W
        ("user_power", np.float64),  # W
        ("occupied", np.bool_),
    ],
    align=True,
)

_LEAST_SNR = 1e-30  # keeps the logarithm of a dead link finite


class Surveys(NamedTuple):
    """Q poses of the UAV, with all of their links but the fading. W is N, or N and then the outer cells."""

    uav_m: np.ndarray  # (Q, 3)
    heading_rad: np.ndarray  # (Q,)
    cells: np.ndarray  # (Q, W) CELL
    gains: np.ndarray  # (Q, 2, W) the mean power gains of the LoS part and of the scattered part

    def take(self, rows: np.ndarray) -> "Surveys":
        """A copy of some of the poses, which may repeat."""
        return Surveys(*(part[rows] for part in self))


@dataclass(frozen=True, eq=False, repr=False)
class Mission:
    """A start, a goal, a deadline and the cells on the way. It holds no progress, and never changes.

    `env.unwrapped.mission` gives one. It has T slots, and its lattice has P places. Each place has W cells,
    which are its N GBSs and then any outer ones.

    Attributes:
        source: The distribution that it came from, with the `lattice`, `n_slots` and options.
        course: The lattice on the ground, less what no-fly zones close.
        fading_key: The key from which the fading at every place in every slot is drawn.
        uav_m: (P, 3) each place, in metres east, north and up.
        heading_rad: Where the UAV's array points throughout, anticlockwise from east.
        cells: (C,) records of all its cells, with `name`, `gbs_m`, `user_m`, `occupied`, and `noise` and
            `user_power` in W.
        served: (P, W) each place's cells, as indices into `cells`.
        gains: (P, 2, W) the mean power gains of their links, for the line of sight and for the scattering.
        seen: (P, V) the V cells that the observation shows at each place, nearest first, as indices too.
        strengths: (P,) at each place, the mean over its N GBSs of log10 of their mean signal-to-noise ratio
            from one antenna at full power.
        rounded: Whether its draws are rounded, as a suite's are.
        memo: Where baselines keep what they have worked out about this mission.
    """

    source: MissionSetting
    course: Course
    fading_key: int
    uav_m: np.ndarray
    heading_rad: float
    cells: np.ndarray
    served: np.ndarray
    gains: np.ndarray
    seen: np.ndarray
    strengths: np.ndarray
    rounded: bool
    memo: dict[Any, Any] = field(default_factory=dict)

    def allowed(self, place: int, slot: int) -> np.ndarray:
        """Find the moves that stay on the lattice, keep clear of the zones and leave time to reach the goal.

        Args:
            place: The UAV's index into the lattice.
            slot: The slot in which it moves, counted from 0.

        Returns:
            (9,) bool, a flag for each of `MOVES`.
        """
        ends = self.course.neighbours[place]
        allowed = (ends != NOWHERE) & (self.course.moves_to_goal[ends] < self.source.n_slots - slot)
        allowed[HOVER] |= slot == self.source.n_slots  # after the end, a mask must still allow something
        return allowed

    def visitable(self) -> np.ndarray:
        """Find where the UAV can be at each time, on some path from the start to the goal.

        Returns:
            (T + 1, P) bool. Row t is for the beginning of slot t, and the last row is for the end.
        """
        slots = np.arange(self.source.n_slots + 1)[:, None]
        from_start = fewest_moves(self.course.neighbours, self.source.lattice.start)
        slots_left = slots[::-1]
        return (from_start <= slots) & (self.course.moves_to_goal <= slots_left)

    def survey(self, places: np.ndarray) -> Surveys:
        """Look up all that is known of the links at some places, which is everything but the fading.

        Args:
            places: (Q,) indices into the lattice.

        Returns:
            The UAV's position and heading at each place, with its W cells and their mean gains.
        """
        return Surveys(
            uav_m=self.uav_m[places],
            heading_rad=np.full(len(places), self.heading_rad),
            cells=self.cells.take(self.served[places]),
            gains=self.gains[places],
        )

    def instances(self, places: np.ndarray, slots: np.ndarray) -> InstanceBatch:
        """Draw what the UAV meets at given places and times. The same pair always gives the same draw.

        Args:
            places: (Q,) indices into the lattice.
            slots: (Q,) the slot for each of them, counted from 0.

        Returns:
            A batch of Q draws.
        """
        keys = np.full(len(places), self.fading_key, np.uint64)
        return _in_slots(self, self.survey(places), keys, places, slots)

    def __deepcopy__(self, memo: dict) -> "Mission":
        return self


def current_instances(missions: Sequence[Mission], places: np.ndarray, slots: np.ndarray) -> InstanceBatch:
    """The draws of Q missions from one source, each at its entry of (Q,) `places` and `slots`."""
    count = len(missions)
    _, width = missions[0].served.shape
    surveys = Surveys(
        uav_m=np.empty((count, 3)),
        heading_rad=np.array([mission.heading_rad for mission in missions]),
        cells=np.empty((count, width), CELL),
        gains=np.empty((count, 2, width)),
    )
    for row, (mission, place) in enumerate(zip(missions, places.tolist(), strict=True)):
        surveys.uav_m[row] = mission.uav_m[place]
        surveys.gains[row] = mission.gains[place]
        # With "clip", numpy writes straight into `out`. The indices are all in range.
        mission.cells.take(mission.served[place], out=surveys.cells[row], mode="clip")
    keys = np.array([mission.fading_key for mission in missions], np.uint64)
    return _in_slots(missions[0], surveys, keys, places, slots)


def _in_slots(
    mission: Mission, surveys: Surveys, keys: np.ndarray, places: np.ndarray, slots: np.ndarray
) -> InstanceBatch:
    """Q instances, each with the fading that its mission's key gives to its place in its slot."""
    moments = (places * (MAX_MISSION_SLOTS + 1) + slots)[:, None]
    slot_keys = random.subkeys(keys, SLOT_FADING, moments).ravel()
    error_db = mission.source.scenario.model_config.estimation_error_db
    batch = faded(mission.source.network, surveys, slot_keys, error_db)
    return rounded_batch(batch) if mission.rounded else batch


def faded(
    network: Network, surveys: Surveys, keys: np.ndarray, error_db: float | None = None
) -> InstanceBatch:
    """Q instances: each survey with the scattering, and any estimates, of its entry of (Q,) `keys`."""
    _, width = surveys.cells.shape
    slow = LargeScale(
        uav_m=surveys.uav_m,
        heading_rad=surveys.heading_rad,
        own=_cell_links(surveys, slice(network.n_gbs)),
        outer=_cell_links(surveys, slice(network.n_gbs, None)) if width > network.n_gbs else None,
    )
    truth = assemble(network, slow, partial(independent_scattering, keys, network.n_antennas))
    return with_estimates(truth, slow, error_db, partial(independent_errors, keys, network.n_antennas))


def _cell_links(surveys: Surveys, columns: slice) -> CellLinks:
    cells = surveys.cells[:, columns]
    return CellLinks(
        names=cells["name"].copy(),
        gbs_m=cells["gbs_m"].copy(),
        users_m=cells["user_m"].copy(),
        occupied=cells["occupied"].copy(),
        noise=cells["noise"].copy(),
        user_power=cells["user_power"].copy(),
        los_gain=surveys.gains[:, LOS, columns].copy(),
        scattered_gain=surveys.gains[:, SCATTERED, columns].copy(),
    )


def mean_strengths(network: Network, cells: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """(Q,) `Mission.strengths`, from `cells` and `gains` as in `Surveys`."""
    n_gbs = network.n_gbs
    snr = network.power_w * gains[:, :, :n_gbs].sum(axis=1) / cells["noise"][:, :n_gbs]
    return np.log10(snr + _LEAST_SNR).mean(axis=1)
