"""Renumbers the streams of assignments."""

import numpy as np


def without_gaps(labels: np.ndarray) -> np.ndarray:
    """`labels` (B, N), from 0 to N, with each row's streams numbered 1, 2, ... in their present order."""
    n_draws, n_gbs = labels.shape
    is_stream = np.zeros((n_draws, n_gbs + 1), bool)  # for each label, whether it names a stream in that row
    np.put_along_axis(is_stream, labels, True, axis=1)
    is_stream[:, 0] = False  # the label 0 decodes nothing, and stays 0
    new_labels = is_stream.cumsum(axis=1)
    return np.take_along_axis(new_labels, labels, axis=1)
