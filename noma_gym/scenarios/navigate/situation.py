"""What a policy is given in one slot of a mission."""

import numpy as np

from noma_gym.instance import Instance, InstanceBatch
from noma_gym.scenarios.navigate.mission import Mission
from noma_gym.scenarios.navigate.view import view_size, write_view


class Situation(Instance):
    """The UAV at one place in one slot. As an `Instance` it is the N GBSs there, with that slot's channels.

    A policy answers with a move from 0 to 8, or with (1 + N,) a move and then labels, or with (N,) labels
    alone. In scoring, missing labels are the optimal ones, and a missing move keeps to the straight line.
    With `estimation_error_db`, the channels are the UAV's estimates.

    Args:
        mission: The mission, such as `env.unwrapped.mission`.
        place: The UAV's index into the lattice.
        index: The slot, counted from 0.
        draw: That place's draw in that slot as a batch of one, if it is at hand. By default it is made.

    Attributes:
        index: How many slots came before this one.
        slots_left: How many slots follow this one.
        place: The UAV's index into the lattice.
        n_streams: The highest label allowed.
        mission: The whole world. A policy that reads more of it than `view` shows knows more than a UAV
            could.
    """

    __slots__ = ("index", "mission", "n_streams", "place", "slots_left")

    def __init__(self, mission: Mission, place: int, index: int, draw: InstanceBatch | None = None) -> None:
        self.mission = mission
        self.place = place
        self.index = index
        self.slots_left = mission.source.n_slots - 1 - index
        self.n_streams = mission.source.max_streams
        truth = mission.instances(np.array([place]), np.array([index])) if draw is None else draw
        self._batch = truth.known

    @property
    def allowed(self) -> np.ndarray:
        """(9,) bool: the moves that keep clear of the zones and leave time to reach the goal."""
        return self.mission.allowed(self.place, self.index)

    @property
    def view(self) -> np.ndarray:
        """The float32 observation of an environment whose action is the move alone."""
        out = np.empty(view_size(self.mission.source.n_seen), np.float32)
        write_view(self.mission, self.place, self.index, out)
        return out


def as_situation(instance: Instance, policy: str) -> Situation:
    """The instance, which must come from a mission."""
    if not isinstance(instance, Situation):
        raise TypeError(f"{policy} flies missions only: use NomaUavNavigate-v0, or --navigate in a command")
    return instance
