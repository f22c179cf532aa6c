"""Renumbers the streams of assignments."""

import numpy as np


def without_gaps(labels: np.ndarray) -> np.ndarray:
    """`labels` (B, N), from 0 to N, with each row's streams numbered 1, 2, ... in their present order."""
    used = np.zeros((len(labels), labels.shape[1] + 1), bool)
    np.put_along_axis(used, labels, True, axis=1)
    used[:, 0] = False
    return np.take_along_axis(used.cumsum(axis=1), labels, axis=1)
