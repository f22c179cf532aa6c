"""Gymnasium environments for multi-beam UAV uplink NOMA, with a certified beamforming reward.

A drone (an unmanned aerial vehicle, UAV) with M antennas sends data streams to N ground base stations (GBSs),
which are busy with terrestrial users on the same band. A GBS can decode one stream and subtract it before it
listens to its own user, which is non-orthogonal multiple access (NOMA). Every other stream must be nulled
there, which means that its beam is shaped to arrive with no power.

The agent chooses the *assignment*, which is a label for each GBS: label j decodes stream j, and label 0
decodes nothing. The reward is the highest sum rate that any beams reach with that assignment.

Importing the package registers its environments with Gymnasium, and `help(env.unwrapped)` gives the rules of
each. `Instance` holds one draw of the network, `solve` states the problem and computes the reward,
`baselines` has the built-in policies, and `noma_gym.experiments.compare` scores yours beside them.

Shapes are written with N for the GBSs, M for the antennas, J for the streams, B for the draws of a batch and
T for the slots of an episode. Powers are in watts (W) unless a name ends in `_dbm`, and rates are in
bit/s/Hz.

Examples:
    >>> import gymnasium as gym
    >>> from noma_gym import baselines
    >>> env = gym.make("noma_gym:NomaUav-v0")
    >>> observation, info = env.reset(seed=0)
    >>> action = baselines.heuristic(env.unwrapped.instance)
    >>> observation, reward, terminated, truncated, info = env.step(action)
    >>> reward == info["sum_rate"], info["certified"]
    (True, True)
"""

from noma_gym import _moved, baselines  # noqa: F401
from noma_gym.beamforming.checker import BeamCheck, check_beams
from noma_gym.beamforming.counting import count_solver_calls
from noma_gym.beamforming.group_gains import candidate_gains
from noma_gym.beamforming.own_beams import Transmission
from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.beamforming.solve import solve, solve_batch
from noma_gym.beamforming.water_filling import sum_rates
from noma_gym.dof import group_sizes, max_dof
from noma_gym.envs import registry  # noqa: F401
from noma_gym.files.own.stored import load, save
from noma_gym.instance import Instance, InstanceBatch, batch_from_arrays, stack_instances

__version__ = "0.3.0"
__all__ = [
    "BeamCheck",
    "Instance",
    "InstanceBatch",
    "Solution",
    "SolutionBatch",
    "Transmission",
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
