"""MOVED TO noma_agents.flight.agent"""

from noma_agents.flight.agent import FlightAgent  # noqa: F401
