"""A user's function as the propagation model."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._user_functions import UserFunction
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.layout import EAST, NORTH, UP
from noma_gym.scenarios.propagation import REFERENCE_DISTANCE_M, InverseSquare, Variates, check_above_ground

_MOST_GAIN_DB = 200.0  # keeps every product in the solver finite
_PURE_LOS = 1e30  # stands for an infinite Rician factor
_NEPERS_PER_DB = math.log(10) / 10  # of a power; exp is several times quicker than a power of 10


class Links:
    """The links from R positions of the UAV to C GBSs each. Every array is made when first read.

    Attributes:
        distance_m: (R, C) from the UAV to the GBS, and at least 1.
        ground_distance_m: (R, C) the same over the ground.
        elevation_deg: (R, C) how far above the horizon the GBS sees the UAV.
        uniform: (R, C) the link's variate from [0, 1), to decide its line of sight.
        normal: (R, C) its standard normal variate, for its shadowing.
        uav_m: (R, C, 3) the UAV's end of the link, in metres east, north and up.
        gbs_m: (R, C, 3) the GBS's end.
        carrier_ghz: The option of that name.
    """

    def __init__(
        self, uav_m: np.ndarray, gbs_m: np.ndarray, variates: Callable[[], Variates], carrier_ghz: float
    ) -> None:
        # The function gets copies or read-only views, so it cannot change the draw.
        self._uav_m = uav_m[:, None]
        self._gbs_m = gbs_m
        self._draw_variates = variates
        self._carrier_ghz = carrier_ghz

    @cached_property
    def distance_m(self) -> np.ndarray:
        return np.sqrt(np.maximum(self._ground_square_m2 + self._height_m**2, REFERENCE_DISTANCE_M**2))

    @cached_property
    def ground_distance_m(self) -> np.ndarray:
        return np.sqrt(self._ground_square_m2)

    @cached_property
    def elevation_deg(self) -> np.ndarray:
        return np.arctan2(self._height_m, np.sqrt(self._ground_square_m2)) * (180 / math.pi)

    @cached_property
    def uniform(self) -> np.ndarray:
        uniforms, _ = self._variates
        return uniforms

    @cached_property
    def normal(self) -> np.ndarray:
        _, normals = self._variates
        return normals

    @cached_property
    def uav_m(self) -> np.ndarray:
        return np.broadcast_to(self._uav_m, self._gbs_m.shape)

    @cached_property
    def gbs_m(self) -> np.ndarray:
        return self._gbs_m.copy()

    @cached_property
    def carrier_ghz(self) -> float:
        return self._carrier_ghz

    @cached_property
    def _variates(self) -> Variates:
        return self._draw_variates()

    @cached_property
    def _ground_square_m2(self) -> np.ndarray:
        east_m = self._gbs_m[..., EAST] - self._uav_m[..., EAST]
        north_m = self._gbs_m[..., NORTH] - self._uav_m[..., NORTH]
        return east_m * east_m + north_m * north_m

    @cached_property
    def _height_m(self) -> np.ndarray:
        return self._uav_m[..., UP] - self._gbs_m[..., UP]


class UserPropagation:
    """A `Propagation` whose function gives each link's mean power gain G in dB and its Rician factor K:

    LoS gain       = G * K / (K + 1)
    scattered gain = G * 1 / (K + 1)

    `random` and `uses_carrier` say what the function read in `try_on`.
    """

    random = True
    uses_carrier = True
    correlation_distances_m: tuple[float, ...] | None = None
    cell_radius_m = InverseSquare.cell_radius_m
    gbs_height_m = InverseSquare.gbs_height_m
    max_ground_distance_m = math.inf

    def __init__(self, config: ScenarioConfig) -> None:
        self._function = UserFunction.of("propagation", config.propagation)
        self._carrier_ghz = config.carrier_ghz

    def check_heights(self, heights_m: ArrayLike, name: str = "the UAV's height") -> None:
        check_above_ground(heights_m, name)

    def links(
        self, uav_m: np.ndarray, gbs_m: np.ndarray, variates: Callable[[], Variates]
    ) -> tuple[np.ndarray, np.ndarray]:
        if not gbs_m.size:
            return np.zeros(gbs_m.shape[:2]), np.zeros(gbs_m.shape[:2])
        gain_db, rician_factor = self._answer(Links(uav_m, gbs_m, variates, self._carrier_ghz))
        scattered = np.empty(gbs_m.shape[:2])
        np.divide(np.exp(_NEPERS_PER_DB * gain_db), rician_factor + 1, out=scattered)
        return scattered * rician_factor, scattered

    def try_on(self, uav_m: np.ndarray, gbs_m: np.ndarray, variates: Callable[[], Variates]) -> list[str]:
        """Call the function on some links, so that a mistake shows at once. Returns notes on its answer."""
        links = Links(uav_m, gbs_m, variates, self._carrier_ghz)
        gain_db, _ = self._answer(links)
        was_read = vars(links).keys()
        self.random = "uniform" in was_read or "normal" in was_read
        self.uses_carrier = "carrier_ghz" in was_read
        median_db = np.median(np.maximum(gain_db, -_MOST_GAIN_DB))
        if median_db <= 0:
            return []
        return [
            f"Propagation {self._function.name!r} gives a median gain of {median_db:+.3g} dB, so more "
            "arrives than is sent. It must return the gain in dB, which is minus the path loss."
        ]

    def _answer(self, links: Links) -> tuple[np.ndarray, np.ndarray]:
        """The gains in dB and the Rician factors, checked. Each is (R, C) or a scalar."""
        answer = self._function(links)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise self._function.error(f"must return (gain_db, rician_factor), got {type(answer).__name__}")
        shape = links._gbs_m.shape[:2]
        gain_db = self._shaped("gain_db", answer[0], shape)
        rician_factor = self._shaped("rician_factor", answer[1], shape)
        if not (highest := gain_db.max()) <= _MOST_GAIN_DB:  # NaN too
            raise self._function.error(f"must give a gain_db of at most {_MOST_GAIN_DB:g}, got {highest:g}")
        if not (lowest := rician_factor.min()) >= 0:
            raise self._function.error(
                f"must give a rician_factor of at least 0, as a ratio and not in dB, got {lowest:g}"
            )
        return gain_db, np.minimum(rician_factor, _PURE_LOS)

    def _shaped(self, what: str, returned: Any, shape: tuple[int, ...]) -> np.ndarray:
        values = self._function.array(what, returned).astype(np.float64, copy=False)
        if values.shape not in (shape, ()):
            raise self._function.error(
                f"must give {what} as a scalar or in the shape of links.distance_m, {shape}, "
                f"got {values.shape}"
            )
        return values
