"""From labels to an outcome. Every reward, score, reference rate and map of rates comes this way.

There are three steps, each of which follows the `Model` that the draws carry:

1. *Transmit.* The UAV designs its beams on the channels that it knows, with the solver or a user's function.
2. *Judge.* Those beams meet the true channels, which gives the streams' rates, what is left of them at each
   GBS, and what the terrestrial users lose.
3. *Reward.* That is the sum rate, or what a user's function makes of the outcome.

In the paper's model every null holds, and the solver's rates are the true ones. There is then nothing to
judge, and the last two steps cost nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._validation import check_labels
from noma_gym.beamforming import judging
from noma_gym.beamforming.budget.solving import leak_weights, solve_within_budget
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.group_gains import TOLERANCE
from noma_gym.beamforming.outcome_view import OutcomeView
from noma_gym.beamforming.own_beams import Transmission, beams_of, transmitted_beams
from noma_gym.beamforming.solution import SolutionBatch
from noma_gym.beamforming.solve import solve_labels
from noma_gym.instance import Instance, InstanceBatch, as_batch

_NULL_DEPTH = 1e-9  # of the noise; beams in single precision reach this, and it is worth no rate that shows
_BUDGET_SLACK = 1e-6  # relative
_ENTRIES_AT_ONCE = 2**20  # of the channels that `rewards` copies


@dataclass(slots=True, eq=False)  # not frozen, which would be slower to make
class Outcome:
    """What the beams for B assignments deliver on the true channels.

    Attributes:
        truth: The B true draws.
        designed: The labels and their beams, with the rates that the UAV expects of them.
        rates: (B, J) in bit/s/Hz, what each stream carries.
        sum_rate: (B,) the sum of `rates`.
        reward: (B,) that again, or what the model's `reward` function makes of the outcome.
        interference_w: (B, N) the UAV's power that is left at each GBS after cancellation, in W. It is None
            if nothing can leak.
        user_rate_losses: (B, N) in bit/s/Hz, what that costs each GBS's user. It is None likewise, and if the
            draws have no `user_power`.
        known: The draws as the UAV knew them, or None if nothing was judged.
    """

    truth: InstanceBatch
    designed: SolutionBatch
    rates: np.ndarray
    sum_rate: np.ndarray
    reward: np.ndarray
    interference_w: np.ndarray | None = None
    user_rate_losses: np.ndarray | None = None
    known: InstanceBatch | None = None

    def outer_rate_loss(self) -> np.ndarray:
        """(B,) in bit/s/Hz, the sum rate that the users of the outer cells lose."""
        return judging.outer_rate_loss(self.truth, self.designed.beamformers)

    def delivered(self) -> SolutionBatch:
        """The beams with their true rates in place of the expected ones, as a picture shows them."""
        return SolutionBatch(**vars(self.designed) | {"rates": self.rates, "sum_rate": self.sum_rate})

    def view(self, n_streams: int | None = None) -> OutcomeView:
        """For one call of a user's function. It shows the first `n_streams` streams, or by default all."""
        beams = self.designed.beamformers[:, :n_streams]
        return OutcomeView(self.truth, self.designed.assignment, beams, self.rates[:, :n_streams])

    def breaks_rules(self) -> np.ndarray:
        """(B,) bool, whether the beams leak more than the solver's may: past a null, or past the budget.

        That is on the channels that the UAV knew, since the solver's beams can do no better on the true ones.
        """
        known = self.truth if self.known is None else self.known
        labels = self.designed.assignment
        beams = self.designed.beamformers
        judgement = judging.judge(known, labels, beams)
        leaking = judgement.uncancelled_w > _NULL_DEPTH * known.noise
        if known.loss_budget_bps_hz is None:
            return (leaking & (known.occupied | (labels > 0))).any(axis=1)
        spent_w = np.sum(leak_weights(known, known) * judgement.interference_w, axis=1)
        if known.outer is not None:
            outer_w = judging.received_powers(known.outer, beams).sum(axis=1)
            spent_w += np.sum(leak_weights(known.outer, known) * outer_w, axis=1)
        return (leaking & (labels > 0)).any(axis=1) | (spent_w > known.power * (1 + _BUDGET_SLACK))


@dataclass(frozen=True, eq=False)
class Transmitter:
    """How the UAV turns labels into beams.

    Attributes:
        tolerance: The relative gap in each gain that counts as certified, as in `solve`.
        max_nodes: The budget of branch and bound for each stream, as in `solve`.
        n_threads: How many threads solve a batch. It changes no result.
        transmission: A policy's own beams, to send on one draw in place of any others, or None.
    """

    tolerance: float = TOLERANCE
    max_nodes: int | None = None
    n_threads: int = 1
    transmission: Transmission | None = None

    def outcome(
        self, truth: InstanceBatch, labels: np.ndarray, n_streams: int, estimate: InstanceBatch | None = None
    ) -> Outcome:
        """Design the beams for some labels, and judge them.

        Args:
            truth: B true draws.
            labels: (B, N) C-ordered int64 from 0 to `n_streams`. They are not checked.
            n_streams: J, the number of streams that the outcome has room for.
            estimate: What the UAV believes those draws to be. By default that is `truth.known`.

        Returns:
            What the beams deliver on `truth`.
        """
        model = truth.model
        known = truth.known if estimate is None else estimate
        if self.transmission is not None:
            beams = transmitted_beams(self.transmission.beams, labels, truth, n_streams)
            designed = _as_designed(known, labels, beams)
        elif model.beamformer is not None:
            designed = _as_designed(known, labels, beams_of(model.beamformer, known, labels, n_streams))
            record_solver_calls(labels.max(axis=1).sum())
        else:
            designed = solve_labels(known, labels, n_streams, self.tolerance, self.max_nodes, self.n_threads)

        if known is truth and estimate is None and self.transmission is None and not model.can_leak:
            outcome = Outcome(truth, designed, designed.rates, designed.sum_rate, designed.sum_rate)
        else:
            outcome = _judged(truth, known, designed)
        if model.reward is not None:
            outcome.reward = outcome.view().value_of(model.reward)
        return outcome

    def single_outcome(
        self, instance: Instance, assignment: ArrayLike, n_streams: int | None = None
    ) -> Outcome:
        """`outcome` for one draw, as a batch of one. The (N,) labels are checked."""
        labels = check_labels("assignment", assignment, (instance.n_gbs,), instance.n_gbs)
        return self.outcome(as_batch(instance), labels[None], max(int(labels.max()), n_streams or 0))

    def rewards(
        self, draw: InstanceBatch, labels: np.ndarray, n_streams: int, floor: float = 0.0
    ) -> "Rewards":
        """Try Q assignments on one draw.

        Args:
            draw: A batch of one.
            labels: (Q, N) C-ordered int64 from 0 to `n_streams`.
            n_streams: J, as in `outcome`.
            floor: Under a loss budget, an assignment may be left unfinished once it cannot earn more.
        """
        rows = np.zeros(len(labels), np.int64)
        model = draw.model
        is_solvers_rate = draw.estimated_channels is None and not model.has_functions
        if is_solvers_rate and model.loss_budget_bps_hz is not None:
            solved = solve_within_budget(
                draw, rows, labels, n_streams, self.tolerance, self.max_nodes, self.n_threads, floor
            )
            return Rewards(earned=solved.sum_rate, bounds=solved.upper_bound, sum_rates=solved.sum_rate)
        n_cells = draw.n_gbs + (0 if draw.outer is None else draw.outer.n_gbs)
        at_once = max(_ENTRIES_AT_ONCE // (n_cells * max(draw.n_antennas, n_streams)), 1)
        earned = np.empty(len(labels))
        sum_rates = np.empty(len(labels))
        for start in range(0, len(labels), at_once):
            part = slice(start, start + at_once)
            outcome = self.outcome(draw.take(rows[part]), labels[part], n_streams)
            earned[part] = outcome.reward
            sum_rates[part] = outcome.sum_rate
        return Rewards(earned=earned, bounds=earned, sum_rates=sum_rates)


class Rewards(NamedTuple):
    """What Q assignments earn on one draw."""

    earned: np.ndarray  # (Q,) with the beams that were found
    bounds: np.ndarray  # (Q,) the most with any beams that the model would send
    sum_rates: np.ndarray  # (Q,) in bit/s/Hz


def _judged(truth: InstanceBatch, known: InstanceBatch, designed: SolutionBatch) -> Outcome:
    judgement = judging.judge(truth, designed.assignment, designed.beamformers)
    sum_rate = judgement.rates.sum(axis=1)
    return Outcome(
        truth=truth,
        designed=designed,
        rates=judgement.rates,
        sum_rate=sum_rate,
        reward=sum_rate,
        interference_w=judgement.interference_w,
        user_rate_losses=judging.user_rate_losses(truth, judgement.interference_w),
        known=known,
    )


def _as_designed(known: InstanceBatch, labels: np.ndarray, beams: np.ndarray) -> SolutionBatch:
    """A user's `beams` (B, J, M) with their rates on the channels that the UAV knows. Nothing bounds them."""
    expected = judging.judge(known, labels, beams)
    powers = np.sum(np.abs(beams) ** 2, axis=2)
    return SolutionBatch(
        assignment=labels,
        beamformers=beams,
        gains=np.divide(expected.least_sinr, powers, out=np.zeros_like(powers), where=powers > 0),
        gain_bounds=np.full(powers.shape, np.inf),
        powers=powers,
        rates=expected.rates,
        sum_rate=expected.rates.sum(axis=1),
        upper_bound=np.full(len(labels), np.inf),
        certified=np.zeros(len(labels), bool),
        infeasible=np.zeros(powers.shape, bool),
    )
