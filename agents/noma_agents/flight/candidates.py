"""What the flight agent sees of each assignment that it considers."""

from typing import NamedTuple

import numpy as np

from noma_agents.flight.forecast import forecast_channels
from noma_agents.task import QUICK
from noma_gym import solve_batch, stack_instances
from noma_gym.baselines.flight import shortlist
from noma_gym.envs.flight import Slot, handover_table

N_CANDIDATES = 24
HORIZONS = (0, 1, 3, 6)  # slots ahead
N_GBS_FEATURES = 6 + len(HORIZONS)
N_PLAN_FEATURES = 4 + 2 * len(HORIZONS)

_COST_SHARE = 0.3  # low, so that the list holds switches that only pay back later
_SMALLEST_UNIT = 0.1


class Candidates(NamedTuple):
    """K assignments for one slot."""

    labels: np.ndarray  # (K, N)
    rates: np.ndarray  # (K,) on the known channels
    gbs: np.ndarray  # (K, N, N_GBS_FEATURES) float32
    plans: np.ndarray  # (K, N_PLAN_FEATURES) float32


def value_unit(handover_cost_bps_hz: float) -> float:
    """Values count in handovers, since one assignment is never worth more than a few beyond another."""
    return max(handover_cost_bps_hz, _SMALLEST_UNIT)


def propose(slot: Slot, extra: np.ndarray | None = None) -> Candidates:
    """The slot's `N_CANDIDATES` best prospects, repeated if there are fewer, and then the `extra` (E, N)."""
    listed = shortlist(slot, _COST_SHARE, N_CANDIDATES).labels
    listed = listed[np.arange(N_CANDIDATES) % len(listed)]
    labels = listed if extra is None else np.concatenate([listed, extra])
    shape = len(HORIZONS), len(labels)
    futures = stack_instances([slot]).take(np.zeros(shape[0] * shape[1], int))
    futures.channels[:] = np.repeat(forecast_channels(slot, HORIZONS), len(labels), axis=0)
    solved = solve_batch(
        futures, np.tile(labels, (shape[0], 1)), n_streams=slot.n_streams, n_threads=1, **QUICK
    )
    rates, gains = solved.sum_rate.reshape(shape), solved.gains.reshape(*shape, -1)
    now = slice(len(labels))
    gbs = _gbs_features(slot, labels, gains, solved.powers[now], solved.beamformers[now])
    return Candidates(labels, rates[0], gbs, _plan_features(slot, labels, rates))


def _gbs_features(
    slot: Slot, labels: np.ndarray, gains: np.ndarray, powers: np.ndarray, beams: np.ndarray
) -> np.ndarray:
    """From `gains` (H, K, J), and the present `powers` (K, J) and `beams` (K, J, M)."""
    decodes, own = labels > 0, (np.arange(len(labels))[:, None], np.maximum(labels - 1, 0))
    stream_bits = np.log2(1 + slot.power * gains)[:, own[0], own[1]] * decodes
    power_share = powers[own] * decodes / max(slot.power, 1e-300)
    snr = np.abs(beams @ slot.channels.conj().T) ** 2 / slot.noise
    # How far a decoder is above its stream's weakest: those at the limit make the stream fragile.
    slack = np.log2((1 + snr[*own, np.arange(slot.n_gbs)]) / (1 + (powers * gains[0])[own])) * decodes
    group_share = (labels[:, :, None] == labels[:, None]).mean(axis=2)
    columns = decodes, slot.occupied, np.log2(1 + slot.power * slot.strengths) / 8, power_share, slack / 3
    return np.stack(np.broadcast_arrays(*columns, group_share, *stream_bits / 4), axis=2, dtype=np.float32)


def _plan_features(slot: Slot, labels: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """From `rates` (H, K). Only the listed candidates serve as rivals, so extras change nothing for them."""
    cost, unit = slot.handover_cost_bps_hz, value_unit(slot.handover_cost_bps_hz)
    rivals = rates[:, None, :N_CANDIDATES]
    best = rivals.max(axis=2)
    after_switch = (rivals - cost * handover_table(labels, labels[:N_CANDIDATES])).max(axis=2)
    shortfalls = np.arcsinh(np.concatenate([rates - best, after_switch - best]) / unit)
    context = rates[0] / 8, np.log(unit), min(slot.slots_left, 8) / 8, float(slot.slots_left == 0)
    return np.stack(np.broadcast_arrays(*shortfalls, *context), axis=1, dtype=np.float32)
