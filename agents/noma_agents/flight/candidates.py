"""What the flight agent sees of each assignment that it considers.

Stored weights depend on the order and the scale of the features. The units bring each to about 1.
"""

from typing import NamedTuple

import numpy as np

from noma_agents.flight.forecast import forecast_channels
from noma_agents.trainer import QUICK_SOLVER
from noma_gym import solve_batch, stack_instances
from noma_gym.baselines.flight import shortlist
from noma_gym.envs.flight import Slot, handover_table

N_CANDIDATES = 24
HORIZONS = (0, 1, 3, 6)  # slots ahead
NOW = HORIZONS.index(0)
N_ROLE_FEATURES = 6 + len(HORIZONS)  # of a GBS under a candidate
N_PLAN_FEATURES = 4 + 2 * len(HORIZONS)  # of a candidate as a whole

_SHORTLIST_COST_SHARE = 0.3  # low, so that the list holds switches that only pay back later
_SMALLEST_VALUE_UNIT = 0.1  # for flights whose handovers are free
_LEAST_POWER_W = 1e-300  # keeps a UAV with no power from dividing by 0
_STRENGTH_UNIT_BITS = 8
_STREAM_UNIT_BITS = 4
_SLACK_UNIT_BITS = 3
_RATE_UNIT_BPS_HZ = 8
_FAR_END_SLOTS = 8  # an end that is further off makes no difference to this slot's choice


class Candidates(NamedTuple):
    """K assignments for one slot."""

    labels: np.ndarray  # (K, N)
    rates: np.ndarray  # (K,) on the known channels
    roles: np.ndarray  # (K, N, N_ROLE_FEATURES) float32
    plans: np.ndarray  # (K, N_PLAN_FEATURES) float32


def value_unit(handover_cost_bps_hz: float) -> float:
    """Values count in handovers, since one assignment is never worth more than a few beyond another."""
    return max(handover_cost_bps_hz, _SMALLEST_VALUE_UNIT)


def propose(slot: Slot, extra: np.ndarray | None = None) -> Candidates:
    """The slot's `N_CANDIDATES` best prospects, repeated if there are fewer, and then the `extra` (E, N)."""
    listed = shortlist(slot, _SHORTLIST_COST_SHARE, N_CANDIDATES).labels
    labels = listed[np.arange(N_CANDIDATES) % len(listed)]
    if extra is not None:
        labels = np.concatenate([labels, extra])

    # One batch solves every candidate at every horizon, with the present in its first rows.
    n_horizons = len(HORIZONS)
    count = len(labels)
    futures = stack_instances([slot]).take(np.zeros(n_horizons * count, int))
    futures.channels[:] = np.repeat(forecast_channels(slot, HORIZONS), count, axis=0)
    solved = solve_batch(
        futures, np.tile(labels, (n_horizons, 1)), n_streams=slot.n_streams, n_threads=1, **QUICK_SOLVER
    )
    rates = solved.sum_rate.reshape(n_horizons, count)
    gains = solved.gains.reshape(n_horizons, count, -1)
    return Candidates(
        labels=labels,
        rates=rates[NOW],
        roles=_role_features(slot, labels, gains, solved.powers[:count], solved.beamformers[:count]),
        plans=_plan_features(slot, labels, rates),
    )


def _role_features(
    slot: Slot, labels: np.ndarray, gains: np.ndarray, powers: np.ndarray, beams: np.ndarray
) -> np.ndarray:
    """(K, N, N_ROLE_FEATURES) from `gains` (H, K, J), and the present `powers` (K, J) and `beams` (K, J, M).

    The features of a GBS's own stream are 0 if it decodes none.
    """
    decodes = labels > 0
    candidates = np.arange(len(labels))[:, None]
    streams = np.maximum(labels - 1, 0)  # (K, N)
    stream_bits = np.log2(1 + slot.power * gains)[:, candidates, streams] * decodes  # (H, K, N)
    power_share = powers[candidates, streams] * decodes / max(slot.power, _LEAST_POWER_W)
    # How far a decoder is above its stream's weakest: those at the limit make the stream fragile.
    snr = np.abs(beams @ slot.channels.conj().T) ** 2 / slot.noise  # (K, J, N)
    own_snr = snr[candidates, streams, np.arange(slot.n_gbs)]
    weakest_snr = (powers * gains[NOW])[candidates, streams]
    slack_bits = np.log2((1 + own_snr) / (1 + weakest_snr)) * decodes
    group_share = (labels[:, :, None] == labels[:, None]).mean(axis=2)
    columns = np.broadcast_arrays(
        decodes,
        slot.occupied,
        np.log2(1 + slot.power * slot.strengths) / _STRENGTH_UNIT_BITS,
        power_share,
        slack_bits / _SLACK_UNIT_BITS,
        group_share,
        *(stream_bits / _STREAM_UNIT_BITS),
    )
    return np.stack(columns, axis=2, dtype=np.float32)


def _plan_features(slot: Slot, labels: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """(K, N_PLAN_FEATURES) from `rates` (H, K).

    Only the listed candidates serve as rivals, so extras change nothing for them.
    """
    unit = value_unit(slot.handover_cost_bps_hz)
    rivals = rates[:, None, :N_CANDIDATES]
    best = rivals.max(axis=2)
    charges = slot.handover_cost_bps_hz * handover_table(labels, labels[:N_CANDIDATES])
    after_switch = (rivals - charges).max(axis=2)
    # At each horizon, the shortfall from the best if the candidate is held, and if it may pay to switch.
    shortfalls = np.arcsinh(np.concatenate([rates - best, after_switch - best]) / unit)
    columns = np.broadcast_arrays(
        *shortfalls,
        rates[NOW] / _RATE_UNIT_BPS_HZ,
        np.log(unit),
        min(slot.slots_left, _FAR_END_SLOTS) / _FAR_END_SLOTS,
        float(slot.slots_left == 0),
    )
    return np.stack(columns, axis=1, dtype=np.float32)
