"""A whole flight, the one slot of it that a policy may see, and what an assignment earns there."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._validation import check_labels
from noma_gym.beamforming.group_gains import TOLERANCE, check_accuracy
from noma_gym.beamforming.outcome import Outcome, Transmitter
from noma_gym.instance import Instance, InstanceBatch
from noma_gym.scenarios.flight.handover import count_handovers, roles_before
from noma_gym.scenarios.layout import UP

TURN = UP + 1  # the last column of `Flight.moves`, after the three axes


class Slot(Instance):
    """What the UAV knows in one slot of a flight.

    It is an `Instance`, so any policy for single draws can fly. With imperfect channel knowledge, its
    channels and noise are the UAV's estimates.

    Args:
        flight: The flight, such as `env.unwrapped.flight`.
        index: Which of its slots to take, counted from 0.
        previous: (N,) the action that was played in the slot before, or None if there was none.

    Attributes:
        index: How many slots came before this one.
        previous: (N,) each GBS's label in the last slot, which is 0 for a new GBS. It is None in the first
            slot. Playing it costs no handover.
        last_action: (N,) the last slot's labels by index, or None in the first slot. Playing it gives each
            new GBS the role of the one that left.
        new_gbs: (N,) bool, the indices that another GBS had in the last slot. Only `follow_uav` sets any.
        slots_left: How many slots follow this one.
        step_m: (3,) how many metres the UAV moves east, north and up before the next slot.
        turn_rad: How far it turns meanwhile, anticlockwise.
        n_streams: The highest label allowed.
        handover_cost_bps_hz: The charge for each GBS that changes its role.
    """

    __slots__ = (
        "_flight",
        "handover_cost_bps_hz",
        "index",
        "last_action",
        "n_streams",
        "new_gbs",
        "previous",
        "slots_left",
        "step_m",
        "turn_rad",
    )

    def __init__(self, flight: "Flight", index: int, previous: ArrayLike | None) -> None:
        n_gbs = flight.truth.n_gbs
        self._flight = flight
        self.index = range(len(flight))[index]  # a negative index counts from the end
        self._batch = flight.known.take([index])
        self.new_gbs = np.zeros(n_gbs, bool) if flight.new_gbs is None else flight.new_gbs[index].copy()
        self.last_action = None if previous is None else check_labels("previous", previous, (n_gbs,), n_gbs)
        self.previous = None if self.last_action is None else roles_before(self.last_action, self.new_gbs)
        self.slots_left = len(flight) - 1 - self.index
        self.step_m = flight.moves[index, :TURN].copy()
        self.turn_rad = flight.moves.item(index, TURN)
        self.n_streams = flight.n_streams
        self.handover_cost_bps_hz = flight.handover_cost_bps_hz

    def handovers(self, assignments: ArrayLike) -> np.ndarray:
        """Count the handovers that assignments would be charged for in this slot.

        Args:
            assignments: (Q, N) labels.

        Returns:
            (Q,) counts, which are all 0 in the first slot.
        """
        shape = (*np.shape(assignments)[:1], self.n_gbs)
        labels = check_labels("assignments", assignments, shape, self.n_gbs)
        if self.previous is None:
            return np.zeros(len(labels), np.int64)
        return count_handovers(self.previous[None], labels)


@dataclass(frozen=True, eq=False)
class Flight:
    """All T slots of a flight, drawn in advance, since nothing in them depends on the actions.

    `env.unwrapped.flight` gives one, and `len(flight)` is T. A policy that reads it knows the future.

    Attributes:
        truth: The true draw of each slot, as a batch of T.
        estimates: What the UAV believes in each slot, or None if it knows the truth.
        moves: (T, 4) what follows each slot, as metres east, north and up, and radians of turn.
        n_streams: The highest label allowed.
        handover_cost_bps_hz: The charge for each GBS that changes its role.
        user_loss_weight: The charge for each bit/s/Hz that terrestrial users lose to leaking nulls.
        new_gbs: (T, N) bool, the indices that another GBS had in the slot before. It is None if the GBSs are
            fixed.
    """

    truth: InstanceBatch
    estimates: InstanceBatch | None
    moves: np.ndarray
    n_streams: int
    handover_cost_bps_hz: float
    user_loss_weight: float = 0.0
    new_gbs: np.ndarray | None = None

    @property
    def known(self) -> InstanceBatch:
        """The slots on which assignments are chosen and beams designed."""
        return self.truth if self.estimates is None else self.estimates

    def take(self, rows: np.ndarray) -> "Flight":
        """Copy some of the slots.

        Args:
            rows: (Q,) indices of slots, which may repeat.

        Returns:
            A flight of those slots, in that order.
        """
        estimates = None if self.estimates is None else self.estimates.take(rows)
        new_gbs = None if self.new_gbs is None else self.new_gbs[rows]
        return replace(
            self, truth=self.truth.take(rows), estimates=estimates, moves=self.moves[rows], new_gbs=new_gbs
        )

    def rewards(
        self, assignments: ArrayLike, *, tolerance: float = TOLERANCE, max_nodes: int | None = None
    ) -> np.ndarray:
        """Find what assignments earn in each slot, before the charge for handovers.

        Args:
            assignments: (T, N) labels from 0 to `n_streams`, one row for each slot.
            tolerance: The relative gap in each gain that ends the search, as in `solve`.
            max_nodes: The budget of branch and bound for each stream, as in `solve`.

        Returns:
            (T,) in bit/s/Hz, the sum rates on the true channels, or what a `reward` function makes of
                them, less any charge for the users' losses.
        """
        labels = check_labels("assignments", assignments, self.truth.noise.shape, self.n_streams)
        transmitter = Transmitter(*check_accuracy(tolerance, max_nodes))
        outcome = transmitter.outcome(self.truth, labels, self.n_streams, self.estimates)
        return slot_rewards(self, outcome, handovers=np.zeros(len(self)))

    def __len__(self) -> int:
        return len(self.moves)


def as_slot(instance: Instance, policy: str) -> Slot:
    """The instance, which must come from a flight."""
    if not isinstance(instance, Slot):
        raise TypeError(f"{policy} plays flights only: use NomaUavFlight-v0, or --flight in a command")
    return instance


def slot_rewards(flight: Flight, outcome: Outcome, handovers: np.ndarray) -> np.ndarray:
    """(B,) in bit/s/Hz: what B slots earn, less the charges for `handovers` (B,) and for leaks."""
    rewards = outcome.reward - flight.handover_cost_bps_hz * handovers
    if outcome.user_rate_losses is not None:
        rewards -= flight.user_loss_weight * outcome.user_rate_losses.sum(axis=1)
    return rewards
