"""A whole flight, and the one slot of it that a policy may see."""

from dataclasses import dataclass, replace

import numpy as np

from noma_gym.instance import Instance, InstanceBatch
from noma_gym.scenarios.flight.handover import count_handovers


class Slot(Instance):
    """What the UAV knows in one slot. It is an `Instance`, so any one-shot policy can fly.

    Attributes:
        previous: (N,) the last slot's labels, or None in the first slot.
        slots_left: how many slots follow this one.
        step_m: (3,) how far the UAV moves east, north and up before the next slot.
        turn_rad: how far it turns meanwhile, anticlockwise.
        n_streams: the highest label allowed.
        handover_cost_bps_hz: the charge for each GBS that changes role.
    """

    __slots__ = ("handover_cost_bps_hz", "n_streams", "previous", "slots_left", "step_m", "turn_rad")

    def __init__(self, flight: "Flight", index: int, previous: np.ndarray | None) -> None:
        self._batch = flight.known.take([index])
        self.previous = None if previous is None else previous.copy()
        self.slots_left = len(flight) - 1 - index
        self.step_m, self.turn_rad = flight.moves[index, :3].copy(), flight.moves.item(index, 3)
        self.n_streams = flight.n_streams
        self.handover_cost_bps_hz = flight.handover_cost_bps_hz


@dataclass(frozen=True, eq=False)
class Flight:
    """Every slot of a flight, drawn in advance: nothing in it depends on the actions."""

    truth: InstanceBatch  # T slots
    estimates: InstanceBatch | None  # what the UAV believes; None if it knows the truth
    moves: np.ndarray  # (T, 4) what follows each slot: metres east, north and up, and radians of turn
    n_streams: int
    handover_cost_bps_hz: float
    user_loss_weight: float = 0.0

    @property
    def known(self) -> InstanceBatch:
        """The slots on which assignments are chosen and beams designed."""
        return self.truth if self.estimates is None else self.estimates

    def take(self, rows: np.ndarray) -> "Flight":
        """A copy of the given slots."""
        estimates = None if self.estimates is None else self.estimates.take(rows)
        return replace(self, truth=self.truth.take(rows), estimates=estimates, moves=self.moves[rows])

    def __len__(self) -> int:
        return len(self.moves)


def handovers_in(slot: Slot, labels: np.ndarray) -> np.ndarray:
    """(Q,) the handovers that each of `labels` (Q, N) would be charged for; none in the first slot."""
    if slot.previous is None:
        return np.zeros(len(labels), np.int64)
    return count_handovers(slot.previous[None], labels)


def as_slot(instance: Instance, policy: str) -> Slot:
    """The instance, which must come from a flight."""
    if not isinstance(instance, Slot):
        raise TypeError(f"{policy} plays flights only: use NomaUavFlight-v0, or --flight in a command")
    return instance
