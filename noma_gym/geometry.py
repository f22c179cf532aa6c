"""Where things stand in a draw. Only pictures and flights need it; the reward never does."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Geometry:
    """Positions in metres, as x (east), y (north) and height above ground.

    In an `InstanceBatch` every field but `antennas_wavelengths` has a leading batch axis.

    Attributes:
        uav_m: (3,) the UAV.
        heading_rad: The direction in which the UAV faces, anticlockwise from east, as an array with no axes.
        gbs_m: (N, 3) the GBSs' antennas.
        users_m: (N, 2) each cell's terrestrial user, on the ground.
        antennas_wavelengths: (M, 3) how far each antenna is forward, left and up of the UAV, in wavelengths.
    """

    uav_m: np.ndarray
    heading_rad: np.ndarray
    gbs_m: np.ndarray
    users_m: np.ndarray
    antennas_wavelengths: np.ndarray

    def take(self, rows: np.ndarray, axis: int = 0) -> "Geometry":
        """Copy some draws of a batch's geometry. It is a quicker form of `self[rows]`.

        Args:
            rows: (Q,) indices.
            axis: The batch axis. It is there so that a batch can treat this field like its arrays.

        Returns:
            The positions in those draws.
        """
        return Geometry(
            uav_m=self.uav_m.take(rows, axis),
            heading_rad=self.heading_rad.take(rows, axis),
            gbs_m=self.gbs_m.take(rows, axis),
            users_m=self.users_m.take(rows, axis),
            antennas_wavelengths=self.antennas_wavelengths,
        )

    def __getitem__(self, index: Any) -> "Geometry":
        """Index the batch axis; `None` adds one."""
        return Geometry(
            uav_m=self.uav_m[index],
            heading_rad=np.asarray(self.heading_rad[index]),
            gbs_m=self.gbs_m[index],
            users_m=self.users_m[index],
            antennas_wavelengths=self.antennas_wavelengths,
        )
