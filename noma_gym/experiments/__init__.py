"""Comparisons of policies, fixed suites and sweeps."""

from noma_gym.experiments.as_policy import as_policy
from noma_gym.experiments.compare import Comparison, compare

__all__ = ["Comparison", "as_policy", "compare"]
