"""Rounds a suite's draws, so that they are the same under maths libraries that differ in the last bits."""

from dataclasses import replace

import numpy as np

from noma_gym.instance import InstanceBatch

BITS = 16


def rounded_batch(batch: InstanceBatch) -> InstanceBatch:
    """A batch with the channels, noise and power of `batch` and of its outer cells, to `BITS` bits."""
    parts = batch.channels.view(np.float64)
    # One grid for each GBS, since a small entry inherits the error of the large terms that made it.
    channels = _on_grid(parts, np.abs(parts).max(axis=-1, keepdims=True)).view(np.complex128)
    noise = _on_grid(batch.noise, batch.noise)
    user_power = None if batch.user_power is None else batch.user_power / batch.noise * noise
    power = _on_grid(batch.power, batch.power)
    outer = None if batch.outer is None else rounded_batch(batch.outer)
    return replace(batch, channels=channels, noise=noise, power=power, user_power=user_power, outer=outer)


def _on_grid(values: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """`values` at the nearest multiples of a power of two that is `BITS` bits below `scale`."""
    _, exponent = np.frexp(scale)
    shift = BITS - exponent
    return np.ldexp(np.rint(np.ldexp(values, shift)), -shift) + 0.0  # adding zero turns -0.0 into 0.0
