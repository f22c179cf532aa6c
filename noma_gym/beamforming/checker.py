"""Puts beams into the paper's equations. It shares no code with the solver, so that it can check it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._validation import check_labels, numeric_array, require
from noma_gym.instance import Instance, as_batch


@dataclass(frozen=True, eq=False)
class BeamCheck:
    """What beams really deliver, leaks included. Rates are in bit/s/Hz.

    Attributes:
        sinr: (N,) each GBS's decoding SINR for its stream; 0 if it decodes nothing.
        rates: (J,) what all of each stream's decoders can decode.
        sum_rate: the sum of `rates`.
        interference_w: (N,) the UAV's power left at each GBS after cancellation.
        leakage: the largest interference over noise, at any GBS that is occupied or decodes.
        power_w: the total transmit power.
        user_rates, user_rates_without_uav: (N,) each terrestrial user's rate, or None if the instance
            has no `user_power`.
    """

    sinr: np.ndarray
    rates: np.ndarray
    sum_rate: float
    interference_w: np.ndarray
    leakage: float
    power_w: float
    user_rates: np.ndarray | None
    user_rates_without_uav: np.ndarray | None


def check_beams(instance: Instance, assignment: ArrayLike, beamformers: ArrayLike) -> BeamCheck:
    """Judge any `beamformers` (J, M), whose row j - 1 is w_j in sqrt(W), under `assignment` (N,)."""
    n_gbs, n_antennas = as_batch(instance).channels.shape[1:]
    beams = numeric_array("beamformers", beamformers, allow_complex=True)
    if beams.ndim != 2 or beams.shape[1] != n_antennas:
        raise ValueError(f"beamformers must have shape (n_streams, {n_antennas}), got shape {beams.shape}")
    require("beamformers", beams, np.isfinite(beams), "finite")
    labels = check_labels("assignment", assignment, (n_gbs,), len(beams))

    sinr, interference_w = np.zeros(n_gbs), np.zeros(n_gbs)
    for n in range(n_gbs):
        received_w = dict(enumerate(np.abs(beams @ instance.channels[n].conj()) ** 2, start=1))
        cancelled = _cancelled_streams(instance, labels, n)
        interference_w[n] = sum(watts for j, watts in received_w.items() if j not in cancelled)
        sinr[n] = received_w.get(labels[n], 0.0) / (interference_w[n] + instance.noise[n])
    rates = _capacity(np.array([min(sinr[labels == j + 1], default=0.0) for j in range(len(beams))]))
    leakage = (interference_w / instance.noise)[instance.occupied | (labels > 0)].max(initial=0)

    with_uav = without_uav = None
    if (own_w := instance.user_power) is not None:
        without_uav = _capacity(own_w / (instance.noise - own_w))
        with_uav = _capacity(own_w / (instance.noise - own_w + interference_w))
    power_w = float(np.sum(np.abs(beams) ** 2))
    return BeamCheck(
        sinr, rates, float(rates.sum()), interference_w, float(leakage), power_w, with_uav, without_uav
    )


def _cancelled_streams(instance: Instance, labels: np.ndarray, n: int) -> set[int]:
    """The stream that GBS n decodes; failing that, those that available GBSs forward to it."""
    if labels[n] > 0:
        return {labels[n]}
    if instance.backhaul is None or not instance.occupied[n]:
        return set()
    return set(labels[instance.backhaul[:, n] & ~instance.occupied])


def _capacity(sinr: np.ndarray) -> np.ndarray:
    return np.log1p(sinr) / np.log(2)
