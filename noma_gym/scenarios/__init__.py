"""Whatever draws an Instance."""

from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.scenario import Scenario, make_scenario

__all__ = ["Scenario", "ScenarioConfig", "make_scenario"]
