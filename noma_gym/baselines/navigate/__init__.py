"""Policies that fly missions, and the clairvoyant optimum. Each policy maps a `Situation` to a move."""

from noma_gym.baselines.navigate.fly_hover_fly import fly_hover_fly
from noma_gym.baselines.navigate.greedy_move import greedy_move
from noma_gym.baselines.navigate.mean_map import mean_map
from noma_gym.baselines.navigate.oracle import BestPath, find_best_path
from noma_gym.baselines.navigate.planner import planner
from noma_gym.baselines.navigate.straight import straight

__all__ = ["BestPath", "find_best_path", "fly_hover_fly", "greedy_move", "mean_map", "planner", "straight"]
