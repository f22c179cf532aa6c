"""The forms in which an action may come, which are the same for every task."""

from typing import Any

import numpy as np


def in_plain_form(action: Any, shape: tuple[int, ...]) -> Any:
    """`action` as an array of `shape` if it is one but for axes of length 1, and otherwise as it came.

    It may be a tensor of any library, on any device, with or without a gradient.
    """
    try:
        array = np.asarray(action.tolist() if hasattr(action, "tolist") else action)
    except (TypeError, ValueError, RuntimeError):
        return action
    if array.dtype.kind not in "biuf" or _long_axes(array.shape) != _long_axes(shape):
        return action
    return array.reshape(shape).astype(np.int64 if array.dtype == bool else array.dtype)


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]
