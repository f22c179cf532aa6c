"""What an assignment earns in a slot of a flight. The environments and the comparison all come here."""

from typing import NamedTuple

import numpy as np

from noma_gym.beamforming.exact import solve_labels
from noma_gym.beamforming.gains import TOLERANCE
from noma_gym.beamforming.roles import NULLED, stream_roles
from noma_gym.beamforming.solution import SolutionBatch
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.flight.data import Flight


class Outcome(NamedTuple):
    """B slots, played. The last two fields are None with perfect channel knowledge."""

    rewards: np.ndarray  # (B,)
    sum_rates: np.ndarray  # (B,) on the true channels
    rates: np.ndarray  # (B, J) on the true channels
    solutions: SolutionBatch  # the beams, with the rates that the UAV expects of them
    interference_w: np.ndarray | None = None  # (B, N) what is left at each GBS after cancellation
    user_rate_losses: np.ndarray | None = None  # (B, N) bit/s/Hz


def play_slots(
    slots: Flight,
    labels: np.ndarray,
    handovers: np.ndarray,
    tolerance: float = TOLERANCE,
    max_nodes: int | None = None,
    n_threads: int = 1,
) -> Outcome:
    """Play checked `labels` (B, N) on B slots, charging for `handovers` (B,)."""
    solutions = solve_labels(slots.known, labels, slots.n_streams, tolerance, max_nodes, n_threads)
    charges = slots.handover_cost_bps_hz * handovers
    if slots.estimates is None:
        return Outcome(solutions.sum_rate - charges, solutions.sum_rate, solutions.rates, solutions)
    rates, interference_w, losses = _judge(slots.truth, labels, solutions.beamformers)
    sum_rates = rates.sum(axis=1)
    rewards = sum_rates - charges - slots.user_loss_weight * losses.sum(axis=1)
    return Outcome(rewards, sum_rates, rates, solutions, interference_w, losses)


def _judge(truth: InstanceBatch, labels: np.ndarray, beams: np.ndarray) -> tuple[np.ndarray, ...]:
    """The stream rates, interference and users' losses that `beams` (B, J, M) give on the true channels."""
    n_streams = beams.shape[1]
    received = np.abs(beams @ truth.channels.conj().swapaxes(1, 2)) ** 2  # (B, J, N)
    decodes = labels[:, None] == np.arange(1, n_streams + 1)[:, None]
    # An idle, available GBS needs no null, but it cancels nothing either.
    idle = (labels == 0) & ~truth.occupied
    uncancelled = (stream_roles(truth, np.arange(len(labels)), labels, n_streams) == NULLED) | idle[:, None]
    interference_w = (received * uncancelled).sum(axis=1)
    sinr = np.where(decodes, received / (truth.noise + interference_w)[:, None], np.inf).min(axis=2)
    rates = np.log1p(np.where(decodes.any(axis=2), sinr, 0)) / np.log(2)
    user_w = np.zeros_like(truth.noise) if truth.user_power is None else truth.user_power
    background_w = truth.noise - user_w
    losses = np.log1p(user_w / background_w) - np.log1p(user_w / (background_w + interference_w))
    return rates, interference_w, losses / np.log(2)
