"""Puts beams into the paper's equations. It shares no code with the solver, so that it can check it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._validation import check_labels, numeric_array, require
from noma_gym.instance import Instance, as_batch


@dataclass(frozen=True, eq=False)
class BeamCheck:
    """What beams really deliver, leaks included. `check_beams` gives the equations.

    Attributes:
        sinr: (N,) each GBS's signal-to-interference-plus-noise ratio for the stream that it decodes, as a
            plain ratio. It is 0 if the GBS decodes nothing.
        rates: (J,) in bit/s/Hz, what all of each stream's decoders can decode.
        sum_rate: The sum of `rates`.
        interference_w: (N,) the UAV's power that is left at each GBS after cancellation, in W.
        leakage: The largest interference over noise, at any GBS that is occupied or decodes. It is 0 to
            within rounding if every null holds.
        power_w: The total transmit power in W.
        user_rates: (N,) each terrestrial user's rate in bit/s/Hz, or None if the instance has no
            `user_power`.
        user_rates_without_uav: (N,) those rates if the UAV were silent, or None likewise.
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
    """Put any beams into the paper's equations, and report what they deliver.

    It shares no code with the solver, and assumes neither that the nulls hold nor that the budget is kept.
    GBS n cancels the stream that it decodes. An occupied GBS that decodes none cancels those that available
    GBSs forward to it over backhaul. All other streams interfere:

        I_n     = sum of |h_n^H w_i|^2 over the streams i that GBS n does not cancel
        SINR_n  = |h_n^H w_j|^2 / (I_n + Q_n + sigma_n^2)    where GBS n decodes stream j
        R_j     = log2(1 + the least SINR_n among the decoders of stream j)
        power   = |w_1|^2 + ... + |w_J|^2
        leakage = the largest I_n / (Q_n + sigma_n^2) at a GBS that is occupied or decodes

    The terrestrial user of GBS n then gets `log2(1 + Q_n / (sigma_n^2 + I_n))`.

    Args:
        instance: The draw.
        assignment: (N,) labels from 0 to J.
        beamformers: (J, M) complex, in sqrt(W). Row j - 1 is w_j.

    Returns:
        The rates, the interference and the power. The beams are allowed if `leakage` is about 0 and `power_w`
            is at most `instance.power`.

    Examples:
        >>> from noma_gym import Instance, check_beams, solve
        >>> instance = Instance([[1, 0], [0, 2], [1, 1j]], noise=1.0, power=4.0)
        >>> solution = solve(instance, [1, 1, 0])
        >>> check = check_beams(instance, [1, 1, 0], solution.beamformers)
        >>> abs(check.sum_rate - solution.sum_rate) < 1e-9, check.leakage < 1e-20
        (True, True)

        A beam that ignores the third GBS leaks into it.

        >>> round(check_beams(instance, [1, 1, 0], [[1, 1]]).leakage, 6)
        2.0
    """
    n_gbs, n_antennas = as_batch(instance).channels.shape[1:]
    beams = numeric_array("beamformers", beamformers, allow_complex=True)
    if beams.ndim != 2 or beams.shape[1] != n_antennas:
        raise ValueError(f"beamformers must have shape (n_streams, {n_antennas}), got shape {beams.shape}")
    require("beamformers", beams, np.isfinite(beams), "finite")
    labels = check_labels("assignment", assignment, (n_gbs,), len(beams))

    sinr = np.zeros(n_gbs)
    interference_w = np.zeros(n_gbs)
    for n in range(n_gbs):
        received_w = dict(enumerate(np.abs(beams @ instance.channels[n].conj()) ** 2, start=1))
        cancelled = _cancelled_streams(instance, labels, n)
        interference_w[n] = sum(watts for j, watts in received_w.items() if j not in cancelled)
        sinr[n] = received_w.get(labels[n], 0.0) / (interference_w[n] + instance.noise[n])
    rates = _capacity(np.array([min(sinr[labels == j + 1], default=0.0) for j in range(len(beams))]))
    leakage = (interference_w / instance.noise)[instance.occupied | (labels > 0)].max(initial=0)

    with_uav = None
    without_uav = None
    if (own_w := instance.user_power) is not None:
        without_uav = _capacity(own_w / (instance.noise - own_w))
        with_uav = _capacity(own_w / (instance.noise - own_w + interference_w))
    return BeamCheck(
        sinr=sinr,
        rates=rates,
        sum_rate=float(rates.sum()),
        interference_w=interference_w,
        leakage=float(leakage),
        power_w=float(np.sum(np.abs(beams) ** 2)),
        user_rates=with_uav,
        user_rates_without_uav=without_uav,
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
