"""A simulated network: the stages from a key to an instance, each of which can be called alone."""

import math
from dataclasses import replace

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.geometry import Geometry
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios import random
from noma_gym.scenarios.aerial import AerialModel
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.hexagons import HexagonalGrid
from noma_gym.scenarios.keys import validation_keys
from noma_gym.scenarios.layout import Layout, ground_distances
from noma_gym.scenarios.loading import load_site_layout
from noma_gym.scenarios.occupancy import backhaul_links, count_occupied, draw_each_occupied, draw_occupied
from noma_gym.scenarios.placement import given_point, range_notes
from noma_gym.scenarios.propagation import InverseSquare, Propagation
from noma_gym.scenarios.random import HEADING, next_uniform, seeded
from noma_gym.scenarios.surroundings import Surroundings, count_candidates, strongest_first
from noma_gym.scenarios.terrestrial import TerrestrialUplink
from noma_gym.scenarios.uav_array import Links, UavArray, level_grid

_RANGE_SAMPLE = 256


class Network:
    """A layout, its users, a propagation model and the UAV's array. Arrays must be C-ordered."""

    def __init__(self, config: ScenarioConfig) -> None:
        self.config, self.n_gbs, self.n_antennas = config, config.n_gbs, config.n_antennas
        self.notes: list[str] = []
        self.power_w = config.power_w
        self.takes_strongest = config.gbs_choice == "strongest"
        self.n_candidates = count_candidates(config)
        model = InverseSquare if config.propagation == "paper" else AerialModel
        self.propagation: Propagation = model(config)
        self.propagation.check_heights(config.uav_height_m, "uav_height_m")
        self.array = UavArray(
            level_grid(self.n_antennas, _row_length(config), config.antenna_spacing_wavelengths)
        )
        self.noise = TerrestrialUplink(config)
        self._n_occupied = count_occupied(config.n_gbs, config.occupied_share)
        gbs_height_m = self.propagation.gbs_height_m if config.gbs_height_m is None else config.gbs_height_m
        radius_m = config.cell_radius_m or self.propagation.cell_radius_m
        self.layout: Layout
        if config.sites is None:
            self.layout = HexagonalGrid(config.n_gbs, radius_m, gbs_height_m, config.user_min_distance_m)
        else:
            self.layout, self.notes = load_site_layout(config, radius_m, gbs_height_m)
        self._point_m = given_point(config, self.layout)
        if self._point_m is not None or self.propagation.max_ground_distance_m < math.inf:
            uav_m, _ = self.place_uav(validation_keys(_RANGE_SAMPLE))
            self.notes += range_notes(config, self.layout, uav_m, self.propagation.max_ground_distance_m)

    def draw(self, keys: np.ndarray) -> InstanceBatch:
        """The instances of (B,) uint64 keys."""
        uav_keys, user_keys, fading_keys = self.part_keys(keys)
        uav_m, heading_rad = self.place_uav(uav_keys)
        cells, gbs_m = self.layout.nearest(uav_m, self.n_candidates)
        gains = None
        if self.takes_strongest:
            gains = self.candidate_gains(uav_m, gbs_m, *self._link_variates(fading_keys, cells))
        cells, gbs_m, around = self.choose(user_keys, cells, gbs_m, gains)
        users_m = self.layout.place_users(user_keys, cells, gbs_m)
        occupied = self.occupied(user_keys, cells)
        noise, user_power = self.noise(gbs_m, users_m, occupied)
        if around is not None:
            noise += self.background(gbs_m, around)
        channels = self._channels(fading_keys, uav_m, heading_rad, cells, gbs_m)
        power = np.empty(len(keys))
        power.fill(self.power_w)
        geometry = Geometry(uav_m, heading_rad, gbs_m, users_m, self.array.positions_wavelengths)
        backhaul = self.backhaul(cells, gbs_m, occupied)
        batch = InstanceBatch(channels, noise, power, occupied, backhaul, user_power, geometry)
        if around is None or not self.config.outer_gbs:
            return batch
        outer_channels = self._channels(fading_keys, uav_m, heading_rad, *self.outer_cells(around))
        return self.with_outer(batch, around, outer_channels)

    def part_keys(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The keys of the UAV, the users and the fading. A fixed part has the same key in every row."""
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
        """(B, 3) positions and (B,) headings in radians."""
        if self._point_m is None:
            uav_m = self.layout.draw_points(keys, self.config.uav_height_m)
        else:
            uav_m = np.empty((len(keys), 3))
            uav_m[:] = *self._point_m, self.config.uav_height_m
        heading_rad = np.empty(len(keys))
        if self.config.uav_heading_deg is None:
            _fill_headings(keys, heading_rad)
        else:
            heading_rad.fill(math.radians(self.config.uav_heading_deg))
        return uav_m, heading_rad

    def candidate_gains(
        self,
        uav_m: np.ndarray,
        gbs_m: np.ndarray,
        los_uniforms: np.ndarray | None,
        shadow_normals: np.ndarray | None,
    ) -> np.ndarray:
        """(B, C) the mean power gains by which GBSs (B, C, 3) are ranked: 0 beyond the model's range."""
        los, scattered = self.propagation.links(uav_m, gbs_m, los_uniforms, shadow_normals)
        east, north = (gbs_m[..., axis] - uav_m[:, None, axis] for axis in (0, 1))
        return (los + scattered) * (east**2 + north**2 <= self.propagation.max_ground_distance_m**2)

    def choose(
        self, user_keys: np.ndarray, cells: np.ndarray, gbs_m: np.ndarray, gains: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, Surroundings | None]:
        """The (B, N) cells and (B, N, 3) GBSs of a draw, and the other candidates if there are any.

        The candidates `cells` (B, C) and `gbs_m` (B, C, 3) come nearest first, and any `gains` rank them.
        """
        n_gbs = self.n_gbs
        if cells.shape[1] == n_gbs:
            return cells, gbs_m, None
        if gains is not None:
            cells, gbs_m = strongest_first(cells, gbs_m, gains, n_gbs)
        others, others_m = cells[:, n_gbs:].copy(), gbs_m[:, n_gbs:].copy()
        users_m = self.layout.place_users(user_keys, others, others_m)
        occupied = draw_each_occupied(user_keys, others, self.config.occupied_share)
        around = Surroundings(others, others_m, users_m, occupied)
        return cells[:, :n_gbs].copy(), gbs_m[:, :n_gbs].copy(), around

    def background(self, gbs_m: np.ndarray, around: Surroundings) -> np.ndarray:
        """(B, N) in W, what the N GBSs (B, N, 3) hear of the users beyond their cells."""
        if not self.takes_strongest:
            return np.zeros(gbs_m.shape[:2])
        # The strongest lie scattered, and one without its neighbours' users would be far too quiet.
        return self.noise.interference(gbs_m, around.users_m, around.occupied)

    def outer_cells(self, around: Surroundings) -> tuple[np.ndarray, np.ndarray]:
        """The (B, K) outer cells, and their (B, K, 3) GBSs."""
        return around.cells[:, : self.config.outer_gbs].copy(), around.gbs_m[
            :, : self.config.outer_gbs
        ].copy()

    def with_outer(
        self, batch: InstanceBatch, around: Surroundings, channels: np.ndarray, n_slots: int = 1
    ) -> InstanceBatch:
        """`batch` with its outer cells, whose GBSs hear every user that is drawn.

        Each of the B rows of `around` serves `n_slots` rows of `batch` and of `channels` (B * T, K, M).
        """
        assert batch.geometry is not None
        _, gbs_m = self.outer_cells(around)
        heard = self.noise(gbs_m, around.users_m, around.occupied)
        gbs_m, users_m, occupied, noise, user_power = (
            np.repeat(part[:, : self.config.outer_gbs], n_slots, axis=0)
            for part in (gbs_m, around.users_m, around.occupied, *heard)
        )
        noise += self.noise.interference(gbs_m, batch.geometry.users_m, batch.occupied)
        geometry = replace(batch.geometry, gbs_m=gbs_m, users_m=users_m)
        outer = InstanceBatch(channels, noise, batch.power, occupied, None, user_power, geometry)
        return replace(batch, outer=outer)

    def occupied(self, keys: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """(B, N) bool: the cells that serve a terrestrial user."""
        return draw_occupied(keys, cells, self._n_occupied)

    def backhaul(self, cells: np.ndarray, gbs_m: np.ndarray, occupied: np.ndarray) -> np.ndarray | None:
        """(B, N, N) bool from each available GBS to its occupied neighbours, or None without cooperation."""
        if not self.config.cooperation:
            return None
        if self.config.backhaul_range_m is None:
            return backhaul_links(occupied, self.layout.neighbours(cells, gbs_m))
        return backhaul_links(occupied, ground_distances(gbs_m) <= self.config.backhaul_range_m + 1e-6)

    def _link_variates(
        self, keys: np.ndarray, cells: np.ndarray
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        """(B, C) LoS uniforms and shadowing normals, if the model needs them."""
        if not self.propagation.random:
            return None, None
        return (
            random.uniforms(keys, random.LINE_OF_SIGHT, cells, 1).reshape(cells.shape),
            random.normals(keys, random.SHADOWING, cells, 1).reshape(cells.shape),
        )

    def _channels(
        self,
        keys: np.ndarray,
        uav_m: np.ndarray,
        heading_rad: np.ndarray,
        cells: np.ndarray,
        gbs_m: np.ndarray,
    ) -> np.ndarray:
        """(B, C, M) to the GBSs of any (B, C) cells."""
        gains = self.propagation.links(uav_m, gbs_m, *self._link_variates(keys, cells))
        scattering = random.complex_normals(keys, random.SCATTERING, cells, self.n_antennas)
        return self.array.channels(Links(uav_m, heading_rad, gbs_m, *gains), scattering)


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
def _fill_headings(keys: np.ndarray, headings: np.ndarray) -> None:
    for b in range(len(keys)):
        headings[b] = 2 * math.pi * next_uniform(seeded(keys[b], HEADING, 0))[1]
