"""The aerial models of 3GPP TR 36.777, Annex B: RMa-AV, UMa-AV and UMi-AV."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.gbs_antenna import gbs_antenna_gain

_RURAL, _URBAN_MACRO, _URBAN_MICRO = range(3)
_MAX_HEIGHT_M = 300.0
_RICIAN_FACTOR = 10**1.5


class _Environment(NamedTuple):
    code: int
    min_height_m: float
    gbs_height_m: float
    site_spacing_m: float
    max_ground_distance_m: float


class _Settings(NamedTuple):
    code: int
    carrier_ghz: float
    rician_factor: float
    shadowing: bool
    n_elements: int  # 0 for an isotropic antenna
    downtilt_rad: float


_ENVIRONMENTS = {
    "rma-av": _Environment(_RURAL, 10.0, 35.0, 1732.0, 10_000.0),
    "uma-av": _Environment(_URBAN_MACRO, 22.5, 25.0, 500.0, 4000.0),
    "umi-av": _Environment(_URBAN_MICRO, 22.5, 10.0, 200.0, 4000.0),
}


class AerialModel:
    """A `Propagation`. A link is LoS when its uniform is below the LoS probability, and Rayleigh if not."""

    random = True

    def __init__(self, config: ScenarioConfig) -> None:
        self._name, self._environment = config.propagation, _ENVIRONMENTS[config.propagation]
        self.cell_radius_m = self._environment.site_spacing_m / math.sqrt(3)
        self.gbs_height_m = self._environment.gbs_height_m
        self.max_ground_distance_m = self._environment.max_ground_distance_m
        self._settings = _Settings(
            self._environment.code,
            config.carrier_ghz,
            _RICIAN_FACTOR if config.rician_factor is None else config.rician_factor,
            config.shadowing,
            config.gbs_elements if config.gbs_antenna == "sector" else 0,
            math.radians(config.gbs_downtilt_deg),
        )

    def check_heights(self, heights_m: ArrayLike, name: str = "the UAV's height") -> None:
        heights, low = np.ravel(heights_m), self._environment.min_height_m
        outside = heights[~((heights > low) & (heights <= _MAX_HEIGHT_M))]
        if len(outside):
            raise ValueError(
                f"{name} must be above {low:g} m and at most {_MAX_HEIGHT_M:g} m for "
                f"propagation {self._name!r}, got {outside[0]:g}"
            )

    def links(
        self,
        uav_m: np.ndarray,
        gbs_m: np.ndarray,
        los_uniforms: np.ndarray | None,
        shadow_normals: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        if los_uniforms is None or shadow_normals is None:
            raise ValueError(f"propagation {self._name!r} needs los_uniforms and shadow_normals")
        los, scattered = np.empty(gbs_m.shape[:2]), np.empty(gbs_m.shape[:2])
        _fill_links(uav_m, gbs_m, los_uniforms, shadow_normals, los, scattered, tuple(self._settings))
        return los, scattered


@kernel
def _los_probability(code: int, height: float, ground: float) -> float:
    lg_h = math.log10(height)
    if code == _URBAN_MICRO:
        clear, decay = 294.05 * lg_h - 432.94, 233.98 * lg_h - 0.95
    elif code == _URBAN_MACRO and height <= 100:
        clear, decay = 460 * lg_h - 700, 4300 * lg_h - 3800
    elif code == _RURAL and height <= 40:
        clear, decay = 1350.8 * lg_h - 1602, max(15021 * lg_h - 16053, 1000.0)
    else:
        return 1.0
    clear = max(clear, 18.0)
    return 1.0 if ground <= clear else clear / ground + math.exp(-ground / decay) * (1 - clear / ground)


@kernel
def _path_loss_db(code: int, in_sight: bool, height: float, distance: float, carrier_ghz: float) -> float:
    lg_h, lg_d, carrier_db = math.log10(height), math.log10(distance), 20 * math.log10(carrier_ghz)
    free_space_at_1m = carrier_db + 20 * math.log10(40 * math.pi / 3)
    if code == _RURAL:
        los = max(23.9 - 1.8 * lg_h, 20.0) * lg_d + free_space_at_1m
        blocked = max(los, -12 + (35 - 5.3 * lg_h) * lg_d + free_space_at_1m)
    elif code == _URBAN_MACRO:
        los = 28 + 22 * lg_d + carrier_db
        blocked = -17.5 + (46 - 7 * lg_h) * lg_d + free_space_at_1m
    else:
        los = max(20 * lg_d + free_space_at_1m, 30.9 + (22.25 - 0.5 * lg_h) * lg_d + carrier_db)
        blocked = max(los, 32.4 + (43.2 - 7.6 * lg_h) * lg_d + carrier_db)
    return los if in_sight else blocked


@kernel
def _shadowing_deviation_db(code: int, in_sight: bool, height: float) -> float:
    if code == _RURAL:
        return 4.2 * math.exp(-0.0046 * height) if in_sight else 6.0
    if code == _URBAN_MACRO:
        return 4.64 * math.exp(-0.0066 * height) if in_sight else 6.0
    return max(5 * math.exp(-0.01 * height), 2.0) if in_sight else 8.0


@entry_kernel
def _fill_links(
    uav: np.ndarray,
    gbs: np.ndarray,
    los_uniforms: np.ndarray,
    shadow_normals: np.ndarray,
    los: np.ndarray,
    scattered: np.ndarray,
    settings: tuple,
) -> None:
    code, carrier_ghz, factor, shadowing, n_elements, downtilt = _Settings(*settings)
    for b in range(los.shape[0]):
        height = uav[b, 2]
        for n in range(los.shape[1]):
            east, north, up = uav[b, 0] - gbs[b, n, 0], uav[b, 1] - gbs[b, n, 1], height - gbs[b, n, 2]
            ground = math.sqrt(east * east + north * north)
            distance = max(math.sqrt(ground * ground + up * up), 1.0)
            in_sight = los_uniforms[b, n] < _los_probability(code, height, ground)
            loss_db = _path_loss_db(code, in_sight, height, distance, carrier_ghz)
            if shadowing:
                loss_db += _shadowing_deviation_db(code, in_sight, height) * shadow_normals[b, n]
            gain = 10 ** (-loss_db / 10)
            if n_elements:
                gain *= gbs_antenna_gain(east, north, up, n_elements, downtilt)
            scattered[b, n] = gain / (factor + 1) if in_sight else gain
            los[b, n] = factor * scattered[b, n] if in_sight else 0.0
