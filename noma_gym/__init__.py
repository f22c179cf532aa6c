"""Gymnasium environments for multi-beam UAV uplink NOMA, with a certified beamforming reward."""

from noma_gym.dof import group_sizes, max_dof
from noma_gym.instance import Instance, InstanceBatch

__all__ = ["Instance", "InstanceBatch", "group_sizes", "max_dof"]
