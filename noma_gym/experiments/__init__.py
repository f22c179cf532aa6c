"""Comparisons of policies, fixed suites and sweeps, and their tables and figures."""

from noma_gym.experiments.as_policy import as_policy
from noma_gym.experiments.compare import Comparison, compare
from noma_gym.experiments.figures import plot_paths, plot_sweep
from noma_gym.experiments.presenting import load_comparison

__all__ = ["Comparison", "as_policy", "compare", "load_comparison", "plot_paths", "plot_sweep"]
