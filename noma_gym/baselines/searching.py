"""What searching policies share: quick rates for many assignments, and the steps between assignments."""

import numpy as np

from noma_gym._validation import whole_number
from noma_gym.beamforming.group_gains import solve_roles
from noma_gym.beamforming.roles import stream_roles
from noma_gym.beamforming.water_filling import sum_rates, water_fill
from noma_gym.dof import stream_limit
from noma_gym.instance import Instance, as_batch

# Choosing needs no proof, so gains come from the local solver alone.
TOLERANCE, MAX_NODES = 1e-2, 0


class Scorer:
    """Rates that real beams reach on one instance. Each distinct group is solved once."""

    def __init__(self, instance: Instance, max_streams: int | None = None) -> None:
        self._batch = as_batch(instance)
        self._known: dict[bytes, float] = {}
        # By default the answer fits the action space of an environment made for such draws.
        self.n_streams = stream_cap(instance, max_streams) or stream_limit(self._batch)

    @property
    def n_solved(self) -> int:
        return len(self._known)

    def rates(self, labels: np.ndarray) -> np.ndarray:
        """(Q,) for `labels` (Q, N), C-ordered int64."""
        return sum_rates(self._gains(labels), self._batch.power[0])

    def tidy(self, labels: np.ndarray) -> np.ndarray:
        """`labels` (N,) without its silent streams, and with the strongest first."""
        return by_falling_share(labels[None], water_fill(self._gains(labels[None]), self._batch.power[0]))[0]

    def _gains(self, labels: np.ndarray) -> np.ndarray:
        n_streams, n_gbs = max(int(labels.max()), 1), labels.shape[1]
        roles = stream_roles(self._batch, np.zeros(len(labels), np.int64), labels, n_streams)
        keys = roles.view(f"V{n_gbs}").ravel().tolist()
        if new := [key for key in dict.fromkeys(keys) if key not in self._known]:
            asked = np.frombuffer(bytearray().join(new), np.int8).reshape(-1, 1, n_gbs)
            gains = solve_roles(
                self._batch, np.zeros(len(new), np.int64), asked, TOLERANCE, MAX_NODES, 1
            ).found
            self._known.update(zip(new, gains.ravel().tolist(), strict=True))
        return np.array([self._known[key] for key in keys]).reshape(len(labels), n_streams)


def stream_cap(instance: Instance, max_streams: int | None) -> int | None:
    """The highest label asked for, checked; failing that, the limit that a flight's slot carries."""
    if max_streams is not None:
        return min(whole_number("max_streams", max_streams, 1), instance.n_gbs)
    return getattr(instance, "n_streams", None)


def capped(labels: np.ndarray, n_streams: int) -> np.ndarray:
    return np.where(labels > n_streams, 0, labels)


def by_falling_share(labels: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """`labels` (B, N) renumbered by each stream's falling power or rate (B, J). Streams with none get 0."""
    rows, renamed = np.arange(len(labels))[:, None], np.zeros((len(labels), shares.shape[1] + 1), np.int64)
    renamed[:, 1:] = (np.argsort(-shares, kind="stable").argsort() + 1) * (shares > 0)
    return renamed[rows, labels]


def moves_and_swaps(labels: np.ndarray, n_streams: int) -> np.ndarray:
    """(Q, 4) steps (n, its label, m, its label): relabel one GBS, then swap two GBSs' labels."""
    moved, label = np.nonzero(labels[:, None] != np.arange(n_streams + 1))
    first, second = np.nonzero(labels[:, None] < labels)
    return np.concatenate([[moved, label, moved, label], [first, labels[second], second, labels[first]]], 1).T


def after_steps(labels: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(Q, N) `labels` after each of `steps` (Q, 4)."""
    stepped, rows = np.tile(labels, (len(steps), 1)), np.arange(len(steps))
    stepped[rows, steps[:, 0]], stepped[rows, steps[:, 2]] = steps[:, 1], steps[:, 3]
    return stepped
