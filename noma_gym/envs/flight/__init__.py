"""`NomaUavFlight-v0`: an assignment in every slot of a route. See docs/env-flight.md."""

from noma_gym.envs.flight.game import NomaUavFlightEnv, NomaUavFlightVectorEnv
from noma_gym.scenarios.flight.config import FlightConfig
from noma_gym.scenarios.flight.handover import handover_table
from noma_gym.scenarios.flight.slots import Flight, Slot

__all__ = ["Flight", "FlightConfig", "NomaUavFlightEnv", "NomaUavFlightVectorEnv", "Slot", "handover_table"]
