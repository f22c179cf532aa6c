"""Beams that a user brings in place of the solver's, from a policy or from a `beamformer` function."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._user_functions import UserFunction
from noma_gym._validation import numeric_array
from noma_gym.instance import InstanceBatch

_POWER_SLACK = 1e-6  # relative; beams that were scaled in single precision must pass


@dataclass(frozen=True, eq=False)
class Transmission:
    """A policy's answer that brings its own beams, for `compare` and sweeps.

    The beams are judged by the equations of `check_beams` on the true channels, with whatever they leak.
    Beams over the power budget are refused.

    Args:
        labels: (N,) what the policy would return without beams. In a mission, a move may come first.
        beams: (J, M) complex, in sqrt(W), where J is at least the highest label. Row j - 1 is stream j's.

    Examples:
        >>> import numpy as np
        >>> from noma_gym import Transmission
        >>> from noma_gym.experiments import compare
        >>> def aim_at_strongest(instance):
        ...     best = instance.strengths.argmax()
        ...     beam = instance.channels[best] / np.linalg.norm(instance.channels[best])
        ...     return Transmission(np.arange(instance.n_gbs) == best, [np.sqrt(instance.power) * beam])
        >>> compare([aim_at_strongest], episodes=5).summary()["policies"]["aim_at_strongest"]["leaks"]
        True
    """

    labels: ArrayLike
    beams: ArrayLike


def checked_beams(given: Any, labels: np.ndarray, power: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """A user's beams as a new (B, J, M) array, with zeros for the streams that they leave out.

    Args:
        given: The beams, with a row for each stream up to the highest label at least.
        labels: (B, N) their assignments.
        power: (B,) the budgets in W.
        shape: J and M.

    Raises:
        ValueError: Unless they have such a shape, are finite, and keep to the budgets.
    """
    n_streams, n_antennas = shape
    array = numeric_array("beams", given, allow_complex=True)
    highest = int(labels.max(initial=0))
    if array.ndim != 3 or array.shape[::2] != (len(labels), n_antennas) or array.shape[1] < highest:
        raise ValueError(
            f"beams must have shape (B, J, M) with B = {len(labels)}, J >= {highest} and M = {n_antennas}, "
            f"got shape {array.shape}"
        )
    if not (finite := np.isfinite(array).all(axis=(1, 2))).all():
        raise ValueError(f"beams must be finite, but those for the labels {labels[finite.argmin()]} are not")
    if array[:, n_streams:].any():
        raise ValueError(f"beams may have {n_streams} streams at most, which is the highest label allowed")
    beams = np.zeros((len(labels), *shape), np.complex128)
    beams[:, : array.shape[1]] = array[:, :n_streams]
    with np.errstate(over="ignore"):
        power_w = np.sum(np.abs(beams) ** 2, axis=(1, 2))
    if (over := power_w > power * (1 + _POWER_SLACK)).any():
        row = over.argmax()
        raise ValueError(
            f"beams must keep to the power budget of {power[row]:.7g} W, but those for the labels "
            f"{labels[row]} take {power_w[row]:.7g} W"
        )
    return beams


def beams_of(
    beamformer: UserFunction, known: InstanceBatch, labels: np.ndarray, n_streams: int
) -> np.ndarray:
    """(B, J, M) what the function makes of `labels` (B, N). It is not asked about rows with no decoder."""
    beams = np.zeros((len(labels), n_streams, known.n_antennas), np.complex128)
    rows = np.flatnonzero(labels.any(axis=1))
    if len(rows):
        given = beamformer(known.take(rows), labels[rows])  # copies, which it may change
        try:
            beams[rows] = checked_beams(given, labels[rows], known.power[rows], (n_streams, known.n_antennas))
        except ValueError as error:
            raise beamformer.error(f"gave a wrong answer: {error}") from None
    return beams


def transmitted_beams(given: Any, labels: np.ndarray, truth: InstanceBatch, n_streams: int) -> np.ndarray:
    """(1, J, M) the beams of a `Transmission`, for `labels` (1, N) on one draw."""
    array = numeric_array("its beams", given, allow_complex=True)
    highest = int(labels.max())
    if array.size == 0 and highest == 0:
        array = array.reshape(0, truth.n_antennas)
    if array.ndim != 2 or array.shape[1] != truth.n_antennas or len(array) < highest:
        raise ValueError(
            f"its beams must have shape (J, {truth.n_antennas}) with J >= {highest}, got shape {array.shape}"
        )
    return checked_beams(array[None], labels, truth.power, (n_streams, truth.n_antennas))
