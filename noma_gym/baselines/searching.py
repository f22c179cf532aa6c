"""What searching policies share: quick rates for many assignments, and the steps between assignments."""

import numpy as np

from noma_gym._validation import whole_number
from noma_gym.beamforming.group_gains import solve_roles
from noma_gym.beamforming.outcome import Transmitter
from noma_gym.beamforming.roles import stream_roles
from noma_gym.beamforming.water_filling import sum_rates, water_fill
from noma_gym.dof import label_limit
from noma_gym.instance import Instance, InstanceBatch, as_batch, in_papers_model

# Choosing needs no proof, so gains come from the local solver alone, with no branch and bound.
UNPROVED_TOLERANCE = 1e-2
UNPROVED_MAX_NODES = 0
# Under a loss budget, the tolerance is also what scaling the beams may lose, which a search would see.
_WITHOUT_PROOF = Transmitter(tolerance=1e-4, max_nodes=UNPROVED_MAX_NODES)
# Of the sum rate, added to a reward. It only tells apart rewards of exactly 0, such as the worst stream's
# rate while a stream is missing, where a search would otherwise have nothing to go by.
_TIE_BREAK = 1e-200


class Scorer:
    """Rates that real beams reach on one instance. Each distinct group is solved once."""

    silent_rate = 0.0  # that of the assignment with no decoder

    def __init__(self, instance: Instance, max_streams: int | None = None) -> None:
        self._batch = as_batch(instance)
        self._known: dict[bytes, float] = {}  # a stream's gain, by the bytes of its roles
        # By default the answer fits the action space of an environment made for such draws.
        self.n_streams = stream_cap(instance, max_streams) or raised_limit(
            self._batch, label_limit(self._batch)
        )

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


class RewardScorer(Scorer):
    """The same under a changed model, where a "rate" is the reward and each assignment is solved whole."""

    def __init__(self, instance: Instance, max_streams: int | None = None) -> None:
        super().__init__(instance, max_streams)
        # A user's function sees as many streams as in the environment, however few the search may use.
        self._n_shown = max(self.n_streams, stream_cap(instance, None) or 0)
        self._n_solved = 0
        self.silent_rate = self.rates(np.zeros((1, instance.n_gbs), np.int64)).item()

    @property
    def n_solved(self) -> int:
        """The groups solved so far."""
        return self._n_solved

    def rates(self, labels: np.ndarray) -> np.ndarray:
        """(Q,) rewards for `labels` (Q, N), C-ordered int64."""
        self._n_solved += int(labels.max(axis=1).sum())
        tried = _WITHOUT_PROOF.rewards(self._batch, labels, self._n_shown)
        return tried.earned + _TIE_BREAK * tried.sum_rates

    def tidy(self, labels: np.ndarray) -> np.ndarray:
        """As for `Scorer`, unless the reward could then be lower."""
        if self._batch.model.has_functions or self._batch.estimated_channels is not None:
            return labels
        outcome = _WITHOUT_PROOF.outcome(self._batch, labels[None], self._n_shown)
        return by_falling_share(labels[None], outcome.rates)[0]


def make_scorer(instance: Instance, max_streams: int | None = None) -> Scorer:
    """The scorer whose rates are the instance's rewards."""
    scorer_type = RewardScorer if has_other_reward(as_batch(instance)) else Scorer
    return scorer_type(instance, max_streams)


def has_other_reward(batch: InstanceBatch) -> bool:
    """Whether an assignment earns anything but what its groups' gains under exact nulls say."""
    return batch.model.changes_reward or batch.estimated_channels is not None


def stream_cap(instance: Instance, max_streams: int | None) -> int | None:
    """The highest label asked for, checked; failing that, any that the instance's scenario holds all to.

    In the paper's model, a single draw's scenario does not: its optimum may send any number of streams.
    """
    if max_streams is not None:
        return min(whole_number("max_streams", max_streams, 1), instance.n_gbs)
    batch = as_batch(instance)
    of_scenario = batch.model.max_streams if has_other_reward(batch) else None
    return getattr(instance, "n_streams", None) or of_scenario


def raised_limit(batch: InstanceBatch, generic_limit: int) -> int:
    """The highest label that generic channels need, or the option `max_streams` if that is higher."""
    return max(generic_limit, min(batch.model.max_streams or 0, batch.n_gbs))


def note_exact_nulls(instance: Instance, who: str) -> None:
    """Tell the user that a policy was made for the paper's problem, if the instance's reward is another.

    The note is given once for each scenario.

    Args:
        instance: The draw that the policy was given.
        who: The policy's name.
    """
    as_batch(instance).model.note_exact_nulls(who)


def with_exact_nulls(instance: Instance, who: str) -> Instance:
    """The draw in the paper's model, for the policy `who` that knows no other. A note says so."""
    batch = as_batch(instance)
    if not has_other_reward(batch):
        return instance
    note_exact_nulls(instance, who)
    return in_papers_model(batch)[0]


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
