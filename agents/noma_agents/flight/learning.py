"""MOVED TO noma_agents.flight.experience"""

from noma_agents.flight.experience import collect  # noqa: F401
