"""What searching policies share: quick rates for many assignments, and the steps between assignments."""

import numpy as np

from noma_gym._validation import whole_number
from noma_gym.beamforming.group_gains import solve_roles
from noma_gym.beamforming.roles import stream_roles
from noma_gym.beamforming.water_filling import sum_rates, water_fill
from noma_gym.dof import stream_limit
from noma_gym.instance import Instance, as_batch

# Choosing needs no proof, so gains come from the local solver alone, with no branch and bound.
UNPROVED_TOLERANCE = 1e-2
UNPROVED_MAX_NODES = 0


class Scorer:
    """Rates that real beams reach on one instance. Each distinct group is solved once."""

    def __init__(self, instance: Instance, max_streams: int | None = None) -> None:
        self._batch = as_batch(instance)
        self._known: dict[bytes, float] = {}  # a stream's gain, by the bytes of its roles
        # By default the answer fits the action space of an environment made for such draws.
        self.n_streams = stream_cap(instance, max_streams) or stream_limit(self._batch)

    @property
    def n_solved(self) -> int:
        """The distinct groups solved so far."""
        return len(self._known)

    def rates(self, labels: np.ndarray) -> np.ndarray:
        """(Q,) sum rates in bit/s/Hz for `labels` (Q, N), C-ordered int64."""
        return sum_rates(self._gains(labels), self._batch.power[0])

    def tidy(self, labels: np.ndarray) -> np.ndarray:
        """`labels` (N,) without its silent streams, and with the strongest first."""
        powers = water_fill(self._gains(labels[None]), self._batch.power[0])
        return by_falling_share(labels[None], powers)[0]

    def _gains(self, labels: np.ndarray) -> np.ndarray:
        """(Q, J) for `labels` (Q, N), whose highest label is J."""
        n_assignments, n_gbs = labels.shape
        n_streams = max(int(labels.max()), 1)
        roles = stream_roles(self._batch, np.zeros(n_assignments, np.int64), labels, n_streams)
        keys = roles.view(f"V{n_gbs}").ravel().tolist()  # each stream's N roles as one bytes object
        new_keys = [key for key in dict.fromkeys(keys) if key not in self._known]
        if new_keys:
            new_roles = np.frombuffer(bytearray().join(new_keys), np.int8).reshape(-1, 1, n_gbs)
            rows = np.zeros(len(new_keys), np.int64)
            gains = solve_roles(self._batch, rows, new_roles, UNPROVED_TOLERANCE, UNPROVED_MAX_NODES, 1).found
            self._known.update(zip(new_keys, gains.ravel().tolist(), strict=True))
        return np.array([self._known[key] for key in keys]).reshape(n_assignments, n_streams)


def stream_cap(instance: Instance, max_streams: int | None) -> int | None:
    """The highest label asked for, checked; failing that, the limit that a flight's slot carries."""
    if max_streams is not None:
        return min(whole_number("max_streams", max_streams, 1), instance.n_gbs)
    return getattr(instance, "n_streams", None)


def capped(labels: np.ndarray, n_streams: int) -> np.ndarray:
    """`labels` without the streams above `n_streams`."""
    return np.where(labels > n_streams, 0, labels)


def by_falling_share(labels: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """`labels` (B, N) renumbered by each stream's falling power or rate (B, J). Streams with none get 0."""
    n_rows, n_streams = shares.shape
    places = np.argsort(-shares, kind="stable").argsort()  # 0 for the largest share
    new_labels = np.zeros((n_rows, n_streams + 1), np.int64)  # by old label, and 0 stays 0
    new_labels[:, 1:] = np.where(shares > 0, places + 1, 0)
    return new_labels[np.arange(n_rows)[:, None], labels]


def moves_and_swaps(labels: np.ndarray, n_streams: int) -> np.ndarray:
    """(Q, 4) steps from `labels` (N,): all that relabel one GBS, then all that swap two GBSs' labels.

    A step is (a GBS, its new label, a second GBS, its new label). A move names the same GBS twice.
    """
    moved, label = np.nonzero(labels[:, None] != np.arange(n_streams + 1))
    moves = [moved, label, moved, label]
    first, second = np.nonzero(labels[:, None] < labels)
    swaps = [first, labels[second], second, labels[first]]
    return np.concatenate([moves, swaps], axis=1).T


def after_steps(labels: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(Q, N) `labels` after each of `steps` (Q, 4), which are as in `moves_and_swaps`."""
    first, first_label, second, second_label = steps.T
    rows = np.arange(len(steps))
    stepped = np.tile(labels, (len(steps), 1))
    stepped[rows, first] = first_label
    stepped[rows, second] = second_label
    return stepped
