"""Means and ratios with the half widths of their 95% intervals. One episode gives no interval."""

import numpy as np


def mean_interval(values: np.ndarray) -> tuple[float, float | None]:
    """The mean of (episodes,) values, and Student's interval."""
    from scipy.special import stdtrit  # slow to import, and `--help` has no use for it

    n = len(values)
    half_width = float(stdtrit(n - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(n)) if n > 1 else None
    return float(np.mean(values)), half_width


def ratio_interval(top: np.ndarray, bottom: np.ndarray) -> tuple[float | None, float | None]:
    """mean(top) / mean(bottom) for paired values, by the delta method; None unless the divisor is above 0."""
    divisor = float(np.mean(bottom))
    if divisor <= 0:
        return None, None
    ratio = float(np.mean(top)) / divisor
    return ratio, mean_interval((top - ratio * bottom) / divisor)[1]
