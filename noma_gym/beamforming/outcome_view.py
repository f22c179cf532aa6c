"""An outcome as a user's `reward` or metric sees it."""

from functools import cached_property

import numpy as np

from noma_gym._user_functions import UserFunction
from noma_gym.beamforming import judging
from noma_gym.instance import InstanceBatch


class OutcomeView:
    """What B assignments delivered on the true channels. Each array is a copy, made when first read.

    Attributes:
        labels: (B, N) the assignments.
        beams: (B, J, M) complex, in sqrt(W).
        powers: (B, J) each stream's transmit power in W.
        rates: (B, J) each stream's rate in bit/s/Hz, which is 0 if it is not sent.
        sum_rate: (B,) their sum.
        interference_w: (B, N) the UAV's power that is left at each GBS after cancellation.
        user_rates: (B, N) the rate of each GBS's terrestrial user, which is 0 if it has none.
        user_rate_losses: (B, N) what each of those users loses to the UAV.
        user_rate_loss: (B,) what they lose together.
        outer_rate_loss: (B,) what the users of the outer cells lose together.
        draws: The B true draws, as an `InstanceBatch`.
    """

    def __init__(
        self, truth: InstanceBatch, labels: np.ndarray, beams: np.ndarray, rates: np.ndarray
    ) -> None:
        self._truth = truth
        self._labels = labels
        self._beams = beams
        self._rates = rates

    def value_of(self, function: UserFunction) -> np.ndarray:
        """(B,) what a user's function makes of this outcome, checked."""
        return function.one_for_each_draw(function(self), len(self._truth))

    @cached_property
    def labels(self) -> np.ndarray:
        return self._labels.copy()

    @cached_property
    def beams(self) -> np.ndarray:
        return self._beams.copy()

    @cached_property
    def powers(self) -> np.ndarray:
        return np.sum(np.abs(self._beams) ** 2, axis=2)

    @cached_property
    def rates(self) -> np.ndarray:
        return self._rates.copy()

    @cached_property
    def sum_rate(self) -> np.ndarray:
        return self._rates.sum(axis=1)

    @cached_property
    def interference_w(self) -> np.ndarray:
        return self._interference_w.copy()

    @cached_property
    def user_rates(self) -> np.ndarray:
        losses = self._losses()
        truth = self._truth
        assert truth.user_power is not None
        without_uav = np.log2(truth.noise / (truth.noise - truth.user_power)) * truth.occupied
        return without_uav - losses

    @cached_property
    def user_rate_losses(self) -> np.ndarray:
        return self._losses()

    @cached_property
    def user_rate_loss(self) -> np.ndarray:
        return self._losses().sum(axis=1)

    @cached_property
    def outer_rate_loss(self) -> np.ndarray:
        return judging.outer_rate_loss(self._truth, self._beams)

    @cached_property
    def draws(self) -> InstanceBatch:
        return self._truth.take(np.arange(len(self._truth)))

    @cached_property
    def _interference_w(self) -> np.ndarray:
        return judging.judge(self._truth, self._labels, self._beams).interference_w

    def _losses(self) -> np.ndarray:
        losses = judging.user_rate_losses(self._truth, self._interference_w)
        if losses is None:
            raise ValueError("the users' rates are not known, since these draws have no user_power")
        return losses
