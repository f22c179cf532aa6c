"""MOVED TO noma_agents.navigate.agent"""

from noma_agents.navigate.agent import NavigateAgent  # noqa: F401
