"""`NomaUavNavigate-v0`: the agent flies the UAV. See docs/env-navigate.md."""

from noma_gym.envs.navigate.config import NavigateConfig
from noma_gym.envs.navigate.energy import propulsion_power_w
from noma_gym.envs.navigate.game import NomaUavNavigateEnv, NomaUavNavigateVectorEnv
from noma_gym.envs.navigate.lattice import MOVES
from noma_gym.envs.navigate.mission import Mission
from noma_gym.envs.navigate.observation import View, read_view
from noma_gym.envs.navigate.situation import Situation

__all__ = [
    "MOVES",
    "Mission",
    "NavigateConfig",
    "NomaUavNavigateEnv",
    "NomaUavNavigateVectorEnv",
    "Situation",
    "View",
    "propulsion_power_w",
    "read_view",
]
