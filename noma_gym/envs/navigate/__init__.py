"""`NomaUavNavigate-v0`: the agent flies the UAV. See docs/env-navigate.md."""

from noma_gym.envs.navigate.game import NomaUavNavigateEnv, NomaUavNavigateVectorEnv
from noma_gym.scenarios.navigate.config import NavigateConfig
from noma_gym.scenarios.navigate.energy import propulsion_power_w
from noma_gym.scenarios.navigate.lattice import MOVES
from noma_gym.scenarios.navigate.mission import Mission
from noma_gym.scenarios.navigate.situation import Situation
from noma_gym.scenarios.navigate.view import View, read_view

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
