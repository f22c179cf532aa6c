"""The paper's two reference schemes. The rate of zero forcing is `find_optimum(instance, noma=False)`."""

import numpy as np

from noma_gym.beamforming.null_space import RANK_TOLERANCE, unit_channels
from noma_gym.beamforming.water_filling import sum_rates
from noma_gym.instance import Instance, as_batch

__all__ = ["joint_decoding_dof", "joint_decoding_rate", "zero_forcing_dof"]


def joint_decoding_rate(instance: Instance) -> float:
    """The MIMO capacity in bit/s/Hz if all GBSs were one receiver. No assignment beats it."""
    batch = as_batch(instance)
    singular = np.linalg.svd(batch.channels / np.sqrt(batch.noise)[..., None], compute_uv=False)
    return sum_rates(singular**2, batch.power).item()


def joint_decoding_dof(instance: Instance) -> int:
    """The rank of the channels: min(N, M) if they are generic."""
    return _rank(unit_channels(as_batch(instance).channels[0]))


def zero_forcing_dof(instance: Instance) -> int:
    """The streams that reach available GBSs while nulled at all occupied ones, without NOMA."""
    return joint_decoding_dof(instance) - _rank(unit_channels(instance.channels[instance.occupied]))


def _rank(units: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(units, RANK_TOLERANCE)) if len(units) else 0
