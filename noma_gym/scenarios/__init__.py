"""Whatever draws an Instance."""

from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.scenario import Scenario, make_scenario
from noma_gym.scenarios.uav_array import steering_vectors

__all__ = ["Scenario", "ScenarioConfig", "make_scenario", "steering_vectors"]
