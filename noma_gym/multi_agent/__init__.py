"""An agent for each ground base station (GBS): each chooses its own label, and all get the game's reward.

These are views of `NomaUav-v0` and `NomaUavFlight-v0`, with the same draws and no rules of their own.
`parallel_env` has PettingZoo's parallel API, and `vector_env` is a fast batch for agents that share weights.
`team_policy` lets `compare` score trained agents, and `local_heuristic` is the one to beat. The manual's
page is docs/multi-agent.md.
"""

from noma_gym.multi_agent.heuristic import local_heuristic
from noma_gym.multi_agent.making import parallel_env, vector_env
from noma_gym.multi_agent.team import team_policy

__all__ = ["local_heuristic", "parallel_env", "team_policy", "vector_env"]
