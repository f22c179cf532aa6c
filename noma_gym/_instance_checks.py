"""Turns users' arrays into the checked copies that an instance holds."""

from typing import Any

import numpy as np

from noma_gym._validation import MAX_ANTENNAS, MAX_GBS, numeric_array, require

MAX_SNR = 1e60  # keeps every product in the solver finite


def checked_arrays(
    n_axes: int, channels: Any, noise: Any, power: Any, occupied: Any, backhaul: Any, user_power: Any
) -> dict[str, Any]:
    """The arrays of an instance (`n_axes` is 2) or of a batch (3), by their names in `InstanceBatch`."""
    channels = _checked_channels(channels, n_axes)
    per_gbs = channels.shape[:-1]
    noise = _shaped("noise", noise, per_gbs)
    require("noise", noise, np.isfinite(noise) & (noise > 0), "finite and above 0 W")
    power = _shaped("power", power, per_gbs[:-1])
    require("power", power, np.isfinite(power) & (power >= 0), "finite and at least 0 W")
    with np.errstate(over="ignore"):
        snr = (np.abs(channels).max(axis=-1) / np.sqrt(noise)) ** 2 * np.maximum(power, 1)[..., None]
    if not (snr <= MAX_SNR).all():
        raise ValueError(f"channels, noise and power give an SNR above {MAX_SNR:g}: check their units")
    occupied = _flags("occupied", True if occupied is None else occupied, per_gbs)
    if backhaul is not None:
        backhaul = _flags("backhaul", backhaul, (*per_gbs, per_gbs[-1]))
    if user_power is not None:
        user_power = _shaped("user_power", user_power, per_gbs)
        valid = (user_power >= 0) & (user_power < noise)
        require("user_power", user_power, valid, "at least 0 W and below noise, which includes it")
    return {
        "channels": channels,
        "noise": noise,
        "power": power,
        "occupied": occupied,
        "backhaul": backhaul,
        "user_power": user_power,
    }


def _checked_channels(value: Any, n_axes: int) -> np.ndarray:
    array = numeric_array("channels", value, allow_complex=True)
    axes = "(n_gbs, n_antennas)" if n_axes == 2 else "(n_draws, n_gbs, n_antennas)"
    if array.ndim != n_axes or array.size == 0:
        raise ValueError(f"channels must have shape {axes} with no empty axis, got shape {array.shape}")
    *_, n_gbs, n_antennas = array.shape
    if n_gbs > MAX_GBS or n_antennas > MAX_ANTENNAS:
        raise ValueError(
            f"channels may have at most {MAX_GBS} GBSs and {MAX_ANTENNAS} antennas, got shape {array.shape}"
        )
    require("channels", array, np.isfinite(array), "finite")
    return array.astype(np.complex128, order="C")


def _shaped(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = numeric_array(name, value)
    if array.shape != shape[len(shape) - array.ndim :]:
        expected = f"a scalar or have shape {shape}" if shape else "a scalar"
        raise ValueError(f"{name} must be {expected}, got shape {array.shape}")
    return np.broadcast_to(array, shape).astype(np.float64, order="C")


def _flags(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = _shaped(name, value, shape)
    require(name, array, (array == 0) | (array == 1), "true or false")
    return array.astype(bool)
