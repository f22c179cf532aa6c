"""The numbers that a frame shows, worked out from the channels and the beams."""

from functools import cached_property

import numpy as np

from noma_gym.beamforming.roles import nulled_gbs
from noma_gym.beamforming.solution import Solution
from noma_gym.instance import Instance


class Scene:
    """An instance, and its solution if one has been chosen. Streams are counted from 0 here.

    Attributes:
        labels: (N,) the assignment; zeros before there is one.
        beams: (J, M).
        rates: (J,).
        sending: the streams that carry power, the fastest first.
        nulled: (J, N) bool, where each stream is meant to be nulled.
    """

    def __init__(self, instance: Instance, solution: Solution | None = None) -> None:
        self.instance, self.solution, self.geometry = instance, solution, instance.geometry
        self.labels = np.zeros(instance.n_gbs, int)
        self.beams, self.rates = np.zeros((0, instance.n_antennas), complex), np.zeros(0)
        self.nulled = np.zeros((0, instance.n_gbs), bool)
        if solution is not None:
            if (len(solution.assignment), solution.beamformers.shape[1]) != instance.channels.shape:
                raise ValueError(f"solution does not belong to {instance!r}: its sizes differ")
            self.labels = solution.assignment
            n_streams = self.labels.max()
            self.beams, self.rates = solution.beamformers[:n_streams], solution.rates[:n_streams]
            self.nulled = nulled_gbs(instance, self.labels)
        self.sending = [int(j) for j in np.argsort(-self.rates, kind="stable") if self.beams[j].any()]

    @cached_property
    def streams(self) -> list[int]:
        """The streams that have decoders, silent or not."""
        return [int(label) - 1 for label in np.unique(self.labels) if label]

    @cached_property
    def roles(self) -> dict[str, np.ndarray]:
        """(N,) bool for each role that a GBS with label 0 can have."""
        idle = self.labels == 0
        occupied = idle & self.instance.occupied
        helped = occupied & ~self.nulled.all(axis=0)
        decided = self.solution is not None
        return {
            "undecided": occupied & (not decided),
            "nulled": occupied & ~helped & decided,
            "helped": helped,
            "available": idle & ~occupied,
        }

    @cached_property
    def levels(self) -> np.ndarray:
        """(J, N) each stream's power at each GBS, over Q_n + sigma_n^2."""
        return np.abs(self.beams @ self.instance.channels.conj().T) ** 2 / self.instance.noise

    @cached_property
    def leaks(self) -> np.ndarray:
        """(N,) the part of `levels` that should have been nulled."""
        return (self.levels * self.nulled).sum(axis=0)

    @cached_property
    def array_gains(self) -> np.ndarray:
        """(J, N) each beam's gain on each true channel, over that of one antenna; at most M."""
        one_antenna = np.outer(np.sum(np.abs(self.beams) ** 2, axis=1), self.instance.strengths)
        gains = np.divide(self.levels, one_antenna, out=np.zeros_like(self.levels), where=one_antenna > 0)
        return self.instance.n_antennas * gains


def decibels(ratio: np.ndarray | float) -> np.ndarray:
    return 10 * np.log10(np.maximum(ratio, 1e-300))
