"""`NomaUavNavigate-v0`: the agent flies the UAV. See docs/env-navigate.md."""

from noma_gym.envs.navigate.config import NavigateConfig
from noma_gym.envs.navigate.energy import propulsion_power_w
from noma_gym.envs.navigate.game import NomaUavNavigateEnv, NomaUavNavigateVectorEnv
from noma_gym.envs.navigate.mission import Mission
from noma_gym.envs.navigate.situation import Situation

__all__ = [
    "Mission",
    "NavigateConfig",
    "NomaUavNavigateEnv",
    "NomaUavNavigateVectorEnv",
    "Situation",
    "propulsion_power_w",
]
