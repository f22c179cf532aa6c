"""The numbers that a frame shows, worked out from the channels and the beams."""

from functools import cached_property

import numpy as np

from noma_gym.beamforming.checker import check_beams
from noma_gym.beamforming.roles import nulled_gbs
from noma_gym.beamforming.solution import Solution
from noma_gym.instance import Instance


class Scene:
    """An instance, and its solution if one has been chosen. Streams are counted from 0 here.

    Attributes:
        labels: (N,) the assignment, with j + 1 for stream j; zeros before there is one.
        beams: (J, M) complex. Row j is w_j.
        rates: (J,) in bit/s/Hz.
        sending: the streams that carry power, the fastest first.
        nulled: (J, N) bool, where each stream is meant to be nulled, or under a loss budget is not cancelled.
        protection: The role of an occupied GBS that cancels nothing, "nulled" or "budgeted".
    """

    def __init__(self, instance: Instance, solution: Solution | None = None) -> None:
        self.instance = instance
        self.solution = solution
        self.geometry = instance.geometry
        self.protection = "nulled" if instance.loss_budget_bps_hz is None else "budgeted"
        if solution is None:
            self.labels = np.zeros(instance.n_gbs, int)
            self.beams = np.zeros((0, instance.n_antennas), complex)
            self.rates = np.zeros(0)
            self.nulled = np.zeros((0, instance.n_gbs), bool)
        else:
            if (len(solution.assignment), solution.beamformers.shape[1]) != instance.channels.shape:
                raise ValueError(f"solution does not belong to {instance!r}: its sizes differ")
            self.labels = solution.assignment
            n_streams = self.labels.max()
            self.beams = solution.beamformers[:n_streams]
            self.rates = solution.rates[:n_streams]
            self.nulled = nulled_gbs(instance, self.labels)
        fastest_first = np.argsort(-self.rates, kind="stable")
        self.sending = [int(stream) for stream in fastest_first if self.beams[stream].any()]

    def decodes(self, stream: int) -> np.ndarray:
        """(N,) bool, whether each GBS decodes this stream."""
        return self.labels == stream + 1

    @cached_property
    def streams(self) -> list[int]:
        """The streams that have decoders, silent or not."""
        return [int(label) - 1 for label in np.unique(self.labels) if label]

    @cached_property
    def roles(self) -> dict[str, np.ndarray]:
        """(N,) bool for each role that a GBS with label 0 can have.

        It is "available" if it serves no user. If it does, it is "undecided" until there is an assignment.
        Then it has the role `protection`, or else it is "helped" by backhaul to cancel some.
        """
        decodes_nothing = self.labels == 0
        protected = decodes_nothing & self.instance.occupied
        helped = protected & ~self.nulled.all(axis=0)
        decided = self.solution is not None
        return {
            "undecided": protected & (not decided),
            self.protection: protected & ~helped & decided,
            "helped": helped,
            "available": decodes_nothing & ~self.instance.occupied,
        }

    @cached_property
    def levels(self) -> np.ndarray:
        """(J, N) each stream's SNR at each GBS: |h_n^H w_j|^2 / (Q_n + sigma_n^2)."""
        return np.abs(self.beams @ self.instance.channels.conj().T) ** 2 / self.instance.noise

    @cached_property
    def leaks(self) -> np.ndarray:
        """(N,) the part of `levels` that should have been nulled."""
        return (self.levels * self.nulled).sum(axis=0)

    @cached_property
    def user_rate_loss(self) -> float:
        """In bit/s/Hz, what the users of the N cells lose to the beams, or 0 if that is not known."""
        beams = self.beams if self.solution is None else self.solution.beamformers
        return check_beams(self.instance, self.labels, beams).user_rate_loss or 0.0

    @cached_property
    def array_gains(self) -> np.ndarray:
        """(J, N) each beam's gain on each true channel, over that of one antenna.

        It is M |h_n^H w_j|^2 / (|h_n|^2 |w_j|^2), and so at most M.
        """
        powers = np.sum(np.abs(self.beams) ** 2, axis=1)
        if_aimed = np.outer(powers, self.instance.strengths)  # the levels of a beam aimed at that GBS alone
        shares = np.divide(self.levels, if_aimed, out=np.zeros_like(self.levels), where=if_aimed > 0)
        return self.instance.n_antennas * shares


def decibels(ratio: np.ndarray | float) -> np.ndarray:
    """A ratio of powers in dB. Zero gives a very low number, since -inf cannot be drawn."""
    return 10 * np.log10(np.maximum(ratio, 1e-300))
