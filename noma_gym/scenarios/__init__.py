"""Whatever draws an Instance.

A `Scenario` takes its draws from a simulated network, a file of channels or a user's generator. A simulated
draw is made in two steps:

1. A task says where the UAV and the users are, and draws the random processes of their links. That is
   `single_draws` for one moment, `flight` along a route, and `navigate` over a lattice of places.
2. `assembly` turns those into channels, noise, backhaul and outer cells, with the models that `network`
   holds. It is the same for every task.
"""

from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.model_config import ModelConfig
from noma_gym.scenarios.scenario import Scenario, make_scenario
from noma_gym.scenarios.uav_array import steering_vectors

__all__ = ["ModelConfig", "Scenario", "ScenarioConfig", "make_scenario", "steering_vectors"]
