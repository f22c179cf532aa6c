"""The paper's two reference schemes. The rate of zero forcing is `find_optimum(instance, noma=False)`."""

import numpy as np

from noma_gym.beamforming.null_space import RANK_TOLERANCE, unit_channels
from noma_gym.beamforming.water_filling import sum_rates
from noma_gym.instance import Instance, as_batch

__all__ = ["joint_decoding_dof", "joint_decoding_rate", "zero_forcing_dof"]


def joint_decoding_rate(instance: Instance) -> float:
    """The MIMO capacity in bit/s/Hz if all GBSs were one receiver. No assignment beats it.

    It is water-filling over the squared singular values of the matrix whose row n is `h_n / sqrt(noise_n)`.

    Args:
        instance: The draw.

    Returns:
        The capacity of that multiple-input multiple-output (MIMO) channel at the instance's power.
    """
    batch = as_batch(instance)
    singular = np.linalg.svd(batch.channels / np.sqrt(batch.noise)[..., None], compute_uv=False)
    return sum_rates(singular**2, batch.power).item()


def joint_decoding_dof(instance: Instance) -> int:
    """Count the streams that could be sent if all GBSs were one receiver.

    Args:
        instance: The draw.

    Returns:
        The rank of the channels, which for generic ones is min(N, M).
    """
    return _rank(unit_channels(as_batch(instance).channels[0]))


def zero_forcing_dof(instance: Instance) -> int:
    """Count the streams that reach available GBSs while nulled at all occupied ones, without NOMA.

    Args:
        instance: The draw.

    Returns:
        The rank of all channels less that of the occupied GBSs' channels. It is 0 if every GBS is occupied.
    """
    return joint_decoding_dof(instance) - _rank(unit_channels(instance.channels[instance.occupied]))


def _rank(units: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(units, RANK_TOLERANCE)) if len(units) else 0
