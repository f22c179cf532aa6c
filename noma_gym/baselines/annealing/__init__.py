"""Simulated annealing, the strongest baseline for networks too large to search."""

from noma_gym.baselines.annealing.annealing import annealing

__all__ = ["annealing"]
