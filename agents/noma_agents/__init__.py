"""Trained agents for noma_gym, and the code that trains them."""

from noma_agents.loading import load

__all__ = ["load"]
