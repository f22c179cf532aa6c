"""The models of a simulated network, and which of the cells around the UAV are its N."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym._options import names_a_function
from noma_gym.model import PAPERS_MODEL
from noma_gym.scenarios.aerial import AerialModel
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.hexagons import HexagonalGrid
from noma_gym.scenarios.keys import validation_keys
from noma_gym.scenarios.layout import EAST, NORTH, Layout
from noma_gym.scenarios.loading import load_site_layout
from noma_gym.scenarios.occupancy import count_occupied, draw_each_occupied
from noma_gym.scenarios.placement import given_point, range_notes
from noma_gym.scenarios.propagation import InverseSquare, Propagation, Variates
from noma_gym.scenarios.random import HEADING, next_uniform, seeded
from noma_gym.scenarios.terrestrial import TerrestrialUplink
from noma_gym.scenarios.uav_array import UavArray, level_grid
from noma_gym.scenarios.user_propagation import UserPropagation

LinkVariates = Callable[[np.ndarray], Variates]
"""A task's slow random process. From the names of C cells it gives the (R, C) `Variates` for R poses of the
UAV."""

_RANGE_SAMPLE = 256  # the positions of the UAV that are checked against the propagation model's range
_TRIAL_SAMPLE = 17  # those on which a user's function is tried; no usual N, so that a wrong axis shows


@dataclass(slots=True, eq=False)
class Cells:
    """C cells in each of B draws, with their terrestrial users.

    Attributes:
        names: (B, C) int64, by which the layout knows them.
        gbs_m: (B, C, 3) their GBSs.
        users_m: (B, C, 2) their users.
        occupied: (B, C) bool, whether each user transmits.
    """

    names: np.ndarray
    gbs_m: np.ndarray
    users_m: np.ndarray
    occupied: np.ndarray

    def columns(self, which: slice) -> "Cells":
        """A copy of some of the C cells."""
        return Cells(
            names=self.names[:, which].copy(),
            gbs_m=self.gbs_m[:, which].copy(),
            users_m=self.users_m[:, which].copy(),
            occupied=self.occupied[:, which].copy(),
        )


class Network:
    """The models that every task's draws share. Its methods take C-ordered arrays.

    Attributes:
        layout: Where the GBSs stand.
        propagation: The mean gains of the links from the UAV.
        array: The UAV's antennas.
        uplink: What the GBSs hear of the terrestrial users.
        n_candidates: How many of the nearest cells a draw looks at: its N, the outer cells and some more.
        n_occupied: How many of the N have a user, in a task that keeps its N cells.
        model: What its draws carry of the changes to the paper's problem. Its `Scenario` sets this.
        notes: What the user should know about how their options were taken.
        unused_options: Options that its site list or its propagation model turned out not to need.
    """

    def __init__(self, config: ScenarioConfig) -> None:
        self.config = config
        self.n_gbs = config.n_gbs
        self.n_antennas = config.n_antennas
        self.power_w = config.power_w
        self.takes_strongest = config.gbs_choice == "strongest"
        self.n_candidates = _count_candidates(config)
        self.n_occupied = count_occupied(config.n_gbs, config.occupied_share)
        self.model = PAPERS_MODEL

        self.propagation = _make_propagation(config)
        self.propagation.check_heights(config.uav_height_m, "uav_height_m")
        antennas = level_grid(self.n_antennas, _row_length(config), config.antenna_spacing_wavelengths)
        self.array = UavArray(antennas)
        self.uplink = TerrestrialUplink(config)
        self.layout, self.notes, self.unused_options = _make_layout(config, self.propagation)

        self._given_point_m = given_point(config, self.layout)
        if self._given_point_m is not None or self.propagation.max_ground_distance_m < math.inf:
            uav_m, _ = self.place_uav(validation_keys(_RANGE_SAMPLE))
            self.notes += range_notes(config, self.layout, uav_m, self.propagation.max_ground_distance_m)
        if isinstance(self.propagation, UserPropagation):
            self.notes += self._try_function(self.propagation)
        if not self.propagation.uses_carrier:
            self.unused_options.append("carrier_ghz")

    def _try_function(self, propagation: UserPropagation) -> list[str]:
        """Notes on what a user's function makes of some typical links."""
        uav_m, _ = self.place_uav(validation_keys(_TRIAL_SAMPLE))
        names, gbs_m = self.layout.nearest(uav_m, self.n_gbs)
        uniforms = np.linspace(0, 1, names.size, endpoint=False).reshape(names.shape)
        return propagation.try_on(uav_m, gbs_m, lambda: (uniforms, np.zeros(names.shape)))

    def part_keys(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The (B,) keys of the UAV, the users and the fading. A fixed part has the same key in every row."""
        config = self.config
        if not (config.fixed_uav or config.fixed_users or config.fixed_fading):
            return keys, keys, keys
        held = np.full(len(keys), config.fixed_seed, np.uint64)
        return (
            held if config.fixed_uav else keys,
            held if config.fixed_users else keys,
            held if config.fixed_fading else keys,
        )

    def place_uav(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(B, 3) positions in metres and (B,) headings in radians, each drawn unless the options give it."""
        if self._given_point_m is None:
            uav_m = self.layout.draw_points(keys, self.config.uav_height_m)
        else:
            uav_m = np.empty((len(keys), 3))
            uav_m[:] = *self._given_point_m, self.config.uav_height_m
        heading_rad = np.empty(len(keys))
        if self.config.uav_heading_deg is None:
            _fill_headings(keys, heading_rad)
        else:
            heading_rad.fill(math.radians(self.config.uav_heading_deg))
        return uav_m, heading_rad

    def mean_gains(
        self, uav_m: np.ndarray, names: np.ndarray, gbs_m: np.ndarray, link_variates: LinkVariates
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean power gains of links, at one antenna. Every task asks the propagation model here.

        Args:
            uav_m: (R, 3) positions of the UAV.
            names: The names of C cells, as `link_variates` takes them.
            gbs_m: (R, C, 3) their GBSs.
            link_variates: The task's process. It is drawn only if the model has random parts.

        Returns:
            The (R, C) gains of the line-of-sight parts, and those of the scattered parts.
        """
        return self.propagation.links(uav_m, gbs_m, partial(link_variates, names))

    def ranking_gains(
        self, uav_m: np.ndarray, names: np.ndarray, gbs_m: np.ndarray, link_variates: LinkVariates
    ) -> np.ndarray:
        """(R, C) the whole of `mean_gains`, by which GBSs are ranked. It is 0 beyond the model's range."""
        los_gain, scattered_gain = self.mean_gains(uav_m, names, gbs_m, link_variates)
        east_m, north_m = (gbs_m[..., axis] - uav_m[:, None, axis] for axis in (EAST, NORTH))
        in_range = east_m**2 + north_m**2 <= self.propagation.max_ground_distance_m**2
        return (los_gain + scattered_gain) * in_range

    def chosen_first(
        self, uav_m: np.ndarray, names: np.ndarray, gbs_m: np.ndarray, link_variates: LinkVariates
    ) -> tuple[np.ndarray, np.ndarray]:
        """Candidates that come nearest first, as `names` (R, C) and `gbs_m`, with the UAV's N in front."""
        if not self.takes_strongest:
            return names, gbs_m
        return self.strongest_first(names, gbs_m, self.ranking_gains(uav_m, names, gbs_m, link_variates))

    def strongest_first(
        self, names: np.ndarray, gbs_m: np.ndarray, gains: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Candidates that come nearest first, as `names` (R, C) and `gbs_m` (R, C, 3), in a new order.

        The N with the highest `gains` (R, C) lead, still nearest first. The rest follow by falling gain.
        """
        # In single precision, rounding cannot break a tie differently elsewhere. The nearer cell wins one.
        order = np.argsort(-gains.astype(np.float32), axis=1, kind="stable")
        order[:, : self.n_gbs].sort()
        rows = np.arange(len(names))[:, None]
        return names[rows, order], gbs_m[rows, order]

    def split_candidates(
        self, user_keys: np.ndarray, names: np.ndarray, gbs_m: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Cells | None]:
        """Part the UAV's N cells, which come first, from the other candidates.

        Args:
            user_keys: (B,) they place the other candidates' users.
            names: (B, C) the candidates.
            gbs_m: (B, C, 3) their GBSs.

        Returns:
            The (B, N) names and (B, N, 3) GBSs of the UAV's cells, and the other cells, if there are any.
        """
        n_gbs = self.n_gbs
        if names.shape[1] == n_gbs:
            return names, gbs_m, None
        other_names = names[:, n_gbs:].copy()
        other_gbs_m = gbs_m[:, n_gbs:].copy()
        others = Cells(
            names=other_names,
            gbs_m=other_gbs_m,
            users_m=self.layout.place_users(user_keys, other_names, other_gbs_m),
            occupied=draw_each_occupied(user_keys, other_names, self.config.occupied_share),
        )
        return names[:, :n_gbs].copy(), gbs_m[:, :n_gbs].copy(), others


def _make_propagation(config: ScenarioConfig) -> Propagation:
    if names_a_function(config.propagation):
        return UserPropagation(config)
    return InverseSquare(config) if config.propagation == "paper" else AerialModel(config)


def _count_candidates(config: ScenarioConfig) -> int:
    """How many of the nearest cells a draw looks at. Changing a count changes those draws."""
    if config.gbs_choice == "strongest":
        # Every hexagon within a 3GPP model's range: UMi-AV has about 1450, and the others under 250.
        return 1600 if config.propagation == "umi-av" else 512
    if not config.outer_gbs:
        return config.n_gbs
    # Two more rings of users, or the outermost GBSs would be too quiet and their loss too high.
    # A ring of hexagons adds sqrt(3) to the root of their number.
    return round((math.sqrt(config.n_gbs + config.outer_gbs) + 2 * math.sqrt(3)) ** 2)


def _make_layout(config: ScenarioConfig, propagation: Propagation) -> tuple[Layout, list[str], list[str]]:
    """The hexagons or the site list, notes on it and its unused options. Unset sizes are the model's."""
    gbs_height_m = propagation.gbs_height_m if config.gbs_height_m is None else config.gbs_height_m
    radius_m = config.cell_radius_m or propagation.cell_radius_m
    if config.sites is None:
        return HexagonalGrid(config.n_gbs, radius_m, gbs_height_m, config.user_min_distance_m), [], []
    return load_site_layout(config, radius_m, gbs_height_m)


def _row_length(config: ScenarioConfig) -> int:
    """The whole array if linear; else the squarest full grid, or for a prime M a square with a short row."""
    size = config.n_antennas
    if config.uav_array == "linear":
        return size
    if config.uav_array_columns is not None:
        return config.uav_array_columns
    n_rows = max(rows for rows in range(1, math.isqrt(size) + 1) if size % rows == 0)
    return size // n_rows if n_rows > 1 else math.isqrt(size - 1) + 1


@entry_kernel
def _fill_headings(keys: np.ndarray, headings_rad: np.ndarray) -> None:
    for b in range(len(keys)):
        _, share_of_turn = next_uniform(seeded(keys[b], HEADING, 0))
        headings_rad[b] = 2 * math.pi * share_of_turn
