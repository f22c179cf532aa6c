"""The best assignment: over the number of streams, the labels and the beams."""

from noma_gym.baselines.optimum.optimal import Optimum, find_optimum, optimal

__all__ = ["Optimum", "find_optimum", "optimal"]
