"""Gymnasium environments for multi-beam UAV uplink NOMA, with a certified beamforming reward."""

from noma_gym import _moved, baselines  # noqa: F401
from noma_gym.beamforming.checker import BeamCheck, check_beams
from noma_gym.beamforming.counting import count_solver_calls
from noma_gym.beamforming.group_gains import candidate_gains
from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.beamforming.solve import solve, solve_batch
from noma_gym.beamforming.water_filling import sum_rates
from noma_gym.dof import group_sizes, max_dof
from noma_gym.envs import registry  # noqa: F401
from noma_gym.files.own.stored import load, save
from noma_gym.instance import Instance, InstanceBatch, batch_from_arrays, stack_instances

__version__ = "0.1.0"
__all__ = [
    "BeamCheck",
    "Instance",
    "InstanceBatch",
    "Solution",
    "SolutionBatch",
    "baselines",
    "batch_from_arrays",
    "candidate_gains",
    "check_beams",
    "count_solver_calls",
    "group_sizes",
    "load",
    "max_dof",
    "save",
    "solve",
    "solve_batch",
    "stack_instances",
    "sum_rates",
]
