"""Gymnasium environments for multi-beam UAV uplink NOMA, with a certified beamforming reward."""

import gymnasium

from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.beamforming.solving import solve, solve_batch
from noma_gym.dof import group_sizes, max_dof
from noma_gym.files.stored import load, save
from noma_gym.instance import Instance, InstanceBatch, batch_from_arrays, stack_instances

__all__ = [
    "Instance",
    "InstanceBatch",
    "Solution",
    "SolutionBatch",
    "batch_from_arrays",
    "group_sizes",
    "load",
    "max_dof",
    "save",
    "solve",
    "solve_batch",
    "stack_instances",
]

gymnasium.register(
    "NomaUavBuild-v0",
    entry_point="noma_gym.envs.build:NomaUavBuildEnv",
    vector_entry_point="noma_gym.envs.build_vector:NomaUavBuildVectorEnv",
)
