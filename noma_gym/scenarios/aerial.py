"""The aerial models of 3GPP TR 36.777, Annex B: RMa-AV, UMa-AV and UMi-AV.

As in its tables, lg is log10, h is the UAV's height and d its distance from the GBS, both in m, and f is the
carrier in GHz. The coefficients in the formulas are the tables' own.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.gbs_antenna import ISOTROPIC, gbs_antenna_gain
from noma_gym.scenarios.layout import EAST, NORTH, UP
from noma_gym.scenarios.propagation import REFERENCE_DISTANCE_M, Variates

_RURAL, _URBAN_MACRO, _URBAN_MICRO = range(3)
_MAX_UAV_HEIGHT_M = 300.0  # where all three models end
_AERIAL_RICIAN_FACTOR = 10**1.5  # 15 dB, the report's third alternative for fast fading


class _Deployment(NamedTuple):
    """The network for which a model was made, and the links that it covers."""

    terrain: int  # _RURAL, _URBAN_MACRO or _URBAN_MICRO
    gbs_height_m: float
    site_spacing_m: float
    min_uav_height_m: float  # itself excluded
    max_ground_distance_m: float
    # From TR 38.901: the LoS state's (Table 7.6.3.1-2), then shadowing's with and without LoS (Table 7.5-6).
    correlation_distances_m: tuple[float, float, float]


class _AerialSettings(NamedTuple):
    """What `_fill_links` needs of the options."""

    terrain: int
    carrier_ghz: float
    rician_factor: float
    shadowing: bool
    n_elements: int  # of the GBS antenna, or ISOTROPIC
    downtilt_rad: float


_DEPLOYMENTS = {
    "rma-av": _Deployment(
        terrain=_RURAL,
        gbs_height_m=35.0,
        site_spacing_m=1732.0,
        min_uav_height_m=10.0,
        max_ground_distance_m=10_000.0,
        correlation_distances_m=(60.0, 37.0, 120.0),
    ),
    "uma-av": _Deployment(
        terrain=_URBAN_MACRO,
        gbs_height_m=25.0,
        site_spacing_m=500.0,
        min_uav_height_m=22.5,
        max_ground_distance_m=4000.0,
        correlation_distances_m=(50.0, 37.0, 50.0),
    ),
    "umi-av": _Deployment(
        terrain=_URBAN_MICRO,
        gbs_height_m=10.0,
        site_spacing_m=200.0,
        min_uav_height_m=22.5,
        max_ground_distance_m=4000.0,
        correlation_distances_m=(50.0, 10.0, 13.0),
    ),
}


class AerialModel:
    """A `Propagation`. A link is LoS when its uniform is below the LoS probability, and Rayleigh if not."""

    random = True
    uses_carrier = True

    def __init__(self, config: ScenarioConfig) -> None:
        deployment = _DEPLOYMENTS[config.propagation]
        self.cell_radius_m = deployment.site_spacing_m / math.sqrt(3)  # of hexagons at that spacing
        self.gbs_height_m = deployment.gbs_height_m
        self.max_ground_distance_m = deployment.max_ground_distance_m
        self.correlation_distances_m: tuple[float, ...] | None = deployment.correlation_distances_m
        self._name = config.propagation
        self._min_uav_height_m = deployment.min_uav_height_m
        self._settings = _AerialSettings(
            terrain=deployment.terrain,
            carrier_ghz=config.carrier_ghz,
            rician_factor=_AERIAL_RICIAN_FACTOR if config.rician_factor is None else config.rician_factor,
            shadowing=config.shadowing,
            n_elements=config.gbs_elements if config.gbs_antenna == "sector" else ISOTROPIC,
            downtilt_rad=math.radians(config.gbs_downtilt_deg),
        )

    def check_heights(self, heights_m: ArrayLike, name: str = "the UAV's height") -> None:
        heights = np.ravel(heights_m)
        covered = (heights > self._min_uav_height_m) & (heights <= _MAX_UAV_HEIGHT_M)
        outside = heights[~covered]
        if len(outside):
            raise ValueError(
                f"{name} must be above {self._min_uav_height_m:g} m and at most {_MAX_UAV_HEIGHT_M:g} m for "
                f"propagation {self._name!r}, got {outside[0]:g}"
            )

    def links(
        self, uav_m: np.ndarray, gbs_m: np.ndarray, variates: Callable[[], Variates]
    ) -> tuple[np.ndarray, np.ndarray]:
        los_uniforms, *normals = variates()
        los = np.empty(gbs_m.shape[:2])
        scattered = np.empty(gbs_m.shape[:2])
        _fill_links(
            uav_m, gbs_m, los_uniforms, normals[0], normals[-1], los, scattered, tuple(self._settings)
        )
        return los, scattered


@kernel
def _los_probability(terrain: int, height: float, ground: float) -> float:
    """Table B-1. For a distance r over the ground,

    P(LoS) = 1                                     if r <= d1
           = d1 / r + exp(-r / p1) (1 - d1 / r)    otherwise
    """
    lg_h = math.log10(height)
    if terrain == _URBAN_MICRO:
        d1 = 294.05 * lg_h - 432.94
        p1 = 233.98 * lg_h - 0.95
    elif terrain == _URBAN_MACRO and height <= 100:
        d1 = 460 * lg_h - 700
        p1 = 4300 * lg_h - 3800
    elif terrain == _RURAL and height <= 40:
        d1 = 1350.8 * lg_h - 1602
        p1 = max(15021 * lg_h - 16053, 1000.0)
    else:  # above those heights, nothing blocks a link
        return 1.0
    d1 = max(d1, 18.0)
    if ground <= d1:
        return 1.0
    return d1 / ground + math.exp(-ground / p1) * (1 - d1 / ground)


@kernel
def _path_loss_db(terrain: int, is_los: bool, height: float, distance: float, carrier_ghz: float) -> float:
    """Table B-2, in which the loss of free space is 20 lg d + 20 lg(40 pi f / 3)."""
    lg_h = math.log10(height)
    lg_d = math.log10(distance)
    carrier_db = 20 * math.log10(carrier_ghz)
    free_space_at_1m_db = carrier_db + 20 * math.log10(40 * math.pi / 3)
    if terrain == _RURAL:
        los_db = max(23.9 - 1.8 * lg_h, 20.0) * lg_d + free_space_at_1m_db
        nlos_db = max(los_db, -12 + (35 - 5.3 * lg_h) * lg_d + free_space_at_1m_db)
    elif terrain == _URBAN_MACRO:
        los_db = 28 + 22 * lg_d + carrier_db
        nlos_db = -17.5 + (46 - 7 * lg_h) * lg_d + free_space_at_1m_db
    else:
        free_space_db = 20 * lg_d + free_space_at_1m_db
        los_db = max(free_space_db, 30.9 + (22.25 - 0.5 * lg_h) * lg_d + carrier_db)
        nlos_db = max(los_db, 32.4 + (43.2 - 7.6 * lg_h) * lg_d + carrier_db)
    return los_db if is_los else nlos_db


@kernel
def _shadowing_deviation_db(terrain: int, is_los: bool, height: float) -> float:
    """Table B-3: the standard deviation of the log-normal shadowing."""
    if terrain == _RURAL:
        return 4.2 * math.exp(-0.0046 * height) if is_los else 6.0
    if terrain == _URBAN_MACRO:
        return 4.64 * math.exp(-0.0066 * height) if is_los else 6.0
    return max(5 * math.exp(-0.01 * height), 2.0) if is_los else 8.0


@entry_kernel
def _fill_links(
    uav: np.ndarray,
    gbs: np.ndarray,
    los_uniforms: np.ndarray,
    los_normals: np.ndarray,
    nlos_normals: np.ndarray,
    los: np.ndarray,
    scattered: np.ndarray,
    fields: tuple,
) -> None:
    settings = _AerialSettings(*fields)
    terrain = settings.terrain
    for b in range(los.shape[0]):
        height = uav[b, UP]
        for n in range(los.shape[1]):
            east = uav[b, EAST] - gbs[b, n, EAST]
            north = uav[b, NORTH] - gbs[b, n, NORTH]
            up = height - gbs[b, n, UP]
            ground = math.sqrt(east * east + north * north)
            distance = max(math.sqrt(ground * ground + up * up), REFERENCE_DISTANCE_M)

            is_los = los_uniforms[b, n] < _los_probability(terrain, height, ground)
            loss_db = _path_loss_db(terrain, is_los, height, distance, settings.carrier_ghz)
            if settings.shadowing:
                normal = los_normals[b, n] if is_los else nlos_normals[b, n]
                loss_db += _shadowing_deviation_db(terrain, is_los, height) * normal
            gain = 10 ** (-loss_db / 10)
            if settings.n_elements != ISOTROPIC:
                gain *= gbs_antenna_gain(east, north, up, settings.n_elements, settings.downtilt_rad)

            if is_los:  # the shares are 1 / (K + 1) and K / (K + 1), for the Rician factor K
                scattered[b, n] = gain / (settings.rician_factor + 1)
                los[b, n] = settings.rician_factor * scattered[b, n]
            else:
                scattered[b, n] = gain
                los[b, n] = 0.0
