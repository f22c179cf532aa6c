"""Puts beams into the paper's equations. It shares no code with the solver, so that it can check it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._validation import check_labels, numeric_array, require
from noma_gym.instance import Instance, InstanceBatch, as_batch


@dataclass(frozen=True, eq=False)
class BeamCheck:
    """What beams really deliver, leaks included. `check_beams` gives the equations.

    For a batch, every field has a leading axis of its B draws.

    Attributes:
        sinr: (N,) each GBS's signal-to-interference-plus-noise ratio for the stream that it decodes, as a
            plain ratio. It is 0 if the GBS decodes nothing.
        rates: (J,) in bit/s/Hz, what all of each stream's decoders can decode.
        sum_rate: The sum of `rates`.
        interference_w: (N,) the UAV's power that is left at each GBS after cancellation, in W.
        leakage: The largest power of the streams that a GBS does not cancel, over its noise, at any GBS that
            is occupied or decodes. It is 0 to within rounding if every null holds.
        power_w: The total transmit power in W.
        user_rates: (N,) each terrestrial user's rate in bit/s/Hz, or None if the instance has no
            `user_power`.
        user_rates_without_uav: (N,) those rates if the UAV were silent, or None likewise.
        user_rate_loss: What the users of the occupied GBSs lose together, or None likewise.
        outer_rate_loss: What the users of the outer cells lose together, or None if there are none.
    """

    sinr: np.ndarray
    rates: np.ndarray
    sum_rate: Any
    interference_w: np.ndarray
    leakage: Any
    power_w: Any
    user_rates: np.ndarray | None
    user_rates_without_uav: np.ndarray | None
    user_rate_loss: Any = None
    outer_rate_loss: Any = None


def check_beams(
    instance: Instance | InstanceBatch, assignment: ArrayLike, beamformers: ArrayLike
) -> BeamCheck:
    """Put any beams into the paper's equations, and report what they deliver.

    It shares no code with the solver, and assumes neither that the nulls hold nor that the budget is kept.
    GBS n cancels the stream that it decodes. An occupied GBS that decodes none cancels those that available
    GBSs forward to it over backhaul. All other streams interfere:

        I_n     = sum of |h_n^H w_i|^2 over the streams i that GBS n does not cancel
        SINR_n  = |h_n^H w_j|^2 / (I_n + Q_n + sigma_n^2)    where GBS n decodes stream j
        R_j     = log2(1 + the least SINR_n among the decoders of stream j)
        power   = |w_1|^2 + ... + |w_J|^2
        leakage = the largest I_n / (Q_n + sigma_n^2) at a GBS that is occupied or decodes

    The terrestrial user of GBS n then gets `log2(1 + Q_n / (sigma_n^2 + I_n + E_n))`. E_n is the share
    `cancellation_residual_db` of the streams that the GBS cancels, and 0 by default.

    Args:
        instance: The draw, or a batch of B.
        assignment: (N,) labels from 0 to J, or (B, N).
        beamformers: (J, M) complex, in sqrt(W), or (B, J, M). Row j - 1 is w_j.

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
    if isinstance(instance, InstanceBatch):
        return _check_batch(instance, assignment, beamformers)
    n_gbs, n_antennas = as_batch(instance).channels.shape[1:]
    beams = numeric_array("beamformers", beamformers, allow_complex=True)
    if beams.ndim != 2 or beams.shape[1] != n_antennas:
        raise ValueError(f"beamformers must have shape (n_streams, {n_antennas}), got shape {beams.shape}")
    require("beamformers", beams, np.isfinite(beams), "finite")
    labels = check_labels("assignment", assignment, (n_gbs,), len(beams))

    residual_db = instance.cancellation_residual_db
    residual_share = 0.0 if residual_db is None else 10 ** (residual_db / 10)
    sinr = np.zeros(n_gbs)
    uncancelled_w = np.zeros(n_gbs)
    residual_w = np.zeros(n_gbs)
    for n in range(n_gbs):
        received_w = dict(enumerate(np.abs(beams @ instance.channels[n].conj()) ** 2, start=1))
        cancelled = _cancelled_streams(instance, labels, n)
        uncancelled_w[n] = sum(watts for j, watts in received_w.items() if j not in cancelled)
        residual_w[n] = residual_share * sum(watts for j, watts in received_w.items() if j in cancelled)
        sinr[n] = received_w.get(labels[n], 0.0) / (uncancelled_w[n] + instance.noise[n])
    rates = _capacity(np.array([min(sinr[labels == j + 1], default=0.0) for j in range(len(beams))]))
    leakage = (uncancelled_w / instance.noise)[instance.occupied | (labels > 0)].max(initial=0)

    interference_w = uncancelled_w + residual_w
    outer = instance.outer
    outer_loss = None
    if outer is not None:
        outer_loss = _loss(outer, np.sum(np.abs(outer.channels.conj() @ beams.T) ** 2, axis=1))
    knows_users = instance.user_power is not None
    return BeamCheck(
        sinr=sinr,
        rates=rates,
        sum_rate=float(rates.sum()),
        interference_w=interference_w,
        leakage=float(leakage),
        power_w=float(np.sum(np.abs(beams) ** 2)),
        user_rates=_user_rates(instance, interference_w) if knows_users else None,
        user_rates_without_uav=_user_rates(instance, 0.0) if knows_users else None,
        user_rate_loss=_loss(instance, interference_w) if knows_users else None,
        outer_rate_loss=outer_loss,
    )


def _check_batch(batch: InstanceBatch, assignments: ArrayLike, beamformers: ArrayLike) -> BeamCheck:
    beams = numeric_array("beamformers", beamformers, allow_complex=True)
    if beams.ndim != 3 or beams.shape[::2] != (len(batch), batch.n_antennas) or not len(batch):
        raise ValueError(
            f"beamformers must have shape ({len(batch)}, n_streams, {batch.n_antennas}), for one draw or "
            f"more, got shape {beams.shape}"
        )
    require("beamformers", beams, np.isfinite(beams), "finite")
    labels = check_labels("assignment", assignments, batch.noise.shape, beams.shape[1])
    checks = [vars(check_beams(*each)) for each in zip(batch, labels, beams, strict=True)]
    stacked: dict[str, Any] = {
        name: None if first is None else np.array([check[name] for check in checks])
        for name, first in checks[0].items()
    }
    return BeamCheck(**stacked)


def _user_rates(cells: Instance, interference_w: np.ndarray | float) -> np.ndarray:
    own_w = cells.user_power
    assert own_w is not None
    return _capacity(own_w / (cells.noise - own_w + interference_w))


def _loss(cells: Instance, interference_w: np.ndarray) -> float:
    losses = _user_rates(cells, 0.0) - _user_rates(cells, interference_w)
    return float(losses[cells.occupied].sum())


def _cancelled_streams(instance: Instance, labels: np.ndarray, n: int) -> set[int]:
    """The stream that GBS n decodes; failing that, those that available GBSs forward to it."""
    if labels[n] > 0:
        return {labels[n]}
    if instance.backhaul is None or not instance.occupied[n]:
        return set()
    return set(labels[instance.backhaul[:, n] & ~instance.occupied])


def _capacity(sinr: np.ndarray) -> np.ndarray:
    return np.log1p(sinr) / np.log(2)
