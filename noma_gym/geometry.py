"""Where things stand in a draw. Only pictures and flights need it; the reward never does."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Geometry:
    """Positions in metres, as x (east), y (north) and height above ground.

    In an `InstanceBatch` every field but `antennas_wavelengths` has a leading batch axis.
    """

    uav_m: np.ndarray  # (3,)
    heading_rad: np.ndarray  # (), anticlockwise from east
    gbs_m: np.ndarray  # (N, 3)
    users_m: np.ndarray  # (N, 2)
    antennas_wavelengths: np.ndarray  # (M, 3): forward, left and up of the UAV

    def take(self, rows: np.ndarray, axis: int = 0) -> "Geometry":
        """`self[rows]` with an array's `take`, which is quicker, so that a batch treats all fields alike."""
        moving = self.uav_m, self.heading_rad, self.gbs_m, self.users_m
        uav_m, heading_rad, gbs_m, users_m = (array.take(rows, axis) for array in moving)
        return Geometry(uav_m, heading_rad, gbs_m, users_m, self.antennas_wavelengths)

    def __getitem__(self, index: Any) -> "Geometry":
        """Index the batch axis; `None` adds one."""
        return Geometry(
            self.uav_m[index],
            np.asarray(self.heading_rad[index]),
            self.gbs_m[index],
            self.users_m[index],
            self.antennas_wavelengths,
        )
