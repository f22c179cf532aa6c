"""Comparisons of policies, fixed suites and sweeps."""

from noma_gym.experiments.comparing import compare
from noma_gym.experiments.comparison import Comparison

__all__ = ["Comparison", "compare"]
