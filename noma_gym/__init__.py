"""Gymnasium environments for multi-beam UAV uplink NOMA, with a certified beamforming reward."""

import gymnasium

from noma_gym import baselines
from noma_gym.beamforming.checker import BeamCheck, check_beams
from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.beamforming.solving import solve, solve_batch
from noma_gym.dof import group_sizes, max_dof
from noma_gym.files.stored import load, save
from noma_gym.instance import Instance, InstanceBatch, batch_from_arrays, stack_instances

__all__ = [
    "BeamCheck",
    "Instance",
    "InstanceBatch",
    "Solution",
    "SolutionBatch",
    "baselines",
    "batch_from_arrays",
    "check_beams",
    "group_sizes",
    "load",
    "max_dof",
    "save",
    "solve",
    "solve_batch",
    "stack_instances",
]

for _name, _home in (("NomaUav", "one_shot"), ("NomaUavBuild", "builder"), ("NomaUavFlight", "flight")):
    gymnasium.register(
        f"{_name}-v0",
        entry_point=f"noma_gym.envs.{_home}:{_name}Env",
        vector_entry_point=f"noma_gym.envs.{_home}:{_name}VectorEnv",
    )
