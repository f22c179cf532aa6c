"""Comparisons, suites and sweeps."""
