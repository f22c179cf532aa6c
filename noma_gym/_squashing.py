"""Brings a quantity of any size within the bounds of an observation."""

import math

import numpy as np

from noma_gym._compiled import kernel

FEATURE_BOUND = 8.0  # every entry of an observation lies in [-FEATURE_BOUND, FEATURE_BOUND]


@kernel
def squashed(value: float) -> float:
    """sign(x) log(1 + |x|), up to FEATURE_BOUND. It is linear near 0 and logarithmic far from it."""
    return math.copysign(min(math.log1p(abs(value)), FEATURE_BOUND), value)


def unsquashed(values: np.ndarray) -> np.ndarray:
    """The inverse of `squashed`, for an array of any shape."""
    return np.sign(values) * np.expm1(np.abs(values))
