"""Trained agents for noma_gym, and the code that trains them."""

from noma_agents import agent as agent
from noma_agents.loading import SHIPPED, load

__all__ = ["SHIPPED", "load"]
