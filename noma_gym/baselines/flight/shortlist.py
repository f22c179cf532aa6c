"""The assignments that are best for one slot, when handovers are charged at a share of their cost."""

from typing import NamedTuple

import numpy as np

from noma_gym._validation import real_number, whole_number
from noma_gym.baselines.flight.labellings import labellings_of
from noma_gym.baselines.local_search import local_search
from noma_gym.baselines.optimum import optimal
from noma_gym.baselines.searching import (
    UNPROVED_MAX_NODES,
    UNPROVED_TOLERANCE,
    Scorer,
    after_steps,
    has_other_reward,
    make_scorer,
    moves_and_swaps,
)
from noma_gym.instance import as_batch
from noma_gym.scenarios.flight.slots import Slot, as_slot

# Up to these sizes, every labelling is tried.
_MAX_LISTED = 2**16
_MAX_LISTED_GBS = 10
_FEW_ANTENNAS = 8  # up to here, a slot's optimum takes milliseconds for any number of GBSs
_TIE_BREAK = 1e-12  # bit/s/Hz for each handover, so that ties go to fewer even when they are free
_LEAST_GAIN = 1e-9  # bit/s/Hz; a smaller step uphill is rounding


class Shortlist(NamedTuple):
    """K assignments for one slot, with the best first.

    Attributes:
        labels: (K, N) the assignments.
        rates: (K,) their sum rates in bit/s/Hz. Real beams reach them, but they are not proved best.
        handovers: (K,) the handovers that each would be charged for.
    """

    labels: np.ndarray
    rates: np.ndarray
    handovers: np.ndarray


def shortlist(slot: Slot, cost_share: float, size: int) -> Shortlist:
    """List the assignments with the highest rate in a slot, less a share of their handover cost.

    All assignments are tried if they are few. Otherwise it tries those that it meets on uphill walks: one
    from the last assignment, and one from the slot's optimum or, with many antennas or a changed model,
    from the answer of `local_search`. Under a changed model, the rates are the rewards.

    Args:
        slot: The slot of a flight, such as `env.unwrapped.instance`.
        cost_share: The share of the handover cost that the ranking charges.
        size: The most assignments to return.

    Returns:
        Their `labels` (K, N), `rates` (K,) in bit/s/Hz and `handovers` (K,), with the best first.
    """
    slot = as_slot(slot, "shortlist")
    size = whole_number("size", size, 1)
    charge = real_number("cost_share", cost_share, 0) * slot.handover_cost_bps_hz
    few_labellings = (slot.n_streams + 1) ** slot.n_gbs <= _MAX_LISTED and slot.n_gbs <= _MAX_LISTED_GBS
    found = _every_labelling(slot) if few_labellings else _met_on_walks(slot, charge)

    loss = charge * found.handovers - found.rates + _TIE_BREAK * found.handovers
    last_rank = min(size, len(loss)) - 1
    contenders = np.flatnonzero(loss <= np.partition(loss, last_rank)[last_rank])
    n_decoders = np.count_nonzero(found.labels[contenders], axis=1)  # fewer break any tie that is left
    order = np.lexsort((n_decoders, loss[contenders]))
    return _taken(found, contenders[order[:size]])


def _every_labelling(slot: Slot) -> Shortlist:
    batch = as_batch(slot)
    table = labellings_of(batch, slot.n_streams)
    if has_other_reward(batch):
        rates = make_scorer(slot).rates(table.labels)
    else:
        gains, _ = table.gains(batch, 0, UNPROVED_TOLERANCE, UNPROVED_MAX_NODES)
        rates = table.rates(gains, slot.power)
    return Shortlist(labels=table.labels, rates=rates, handovers=slot.handovers(table.labels))


def _met_on_walks(slot: Slot, charge: float) -> Shortlist:
    """The distinct assignments that uphill walks meet, from a fresh search and from the last slot's."""
    optimum_is_quick = slot.n_antennas <= _FEW_ANTENNAS and not has_other_reward(as_batch(slot))
    search = optimal if optimum_is_quick else local_search
    starts = [search(slot)]
    if slot.previous is not None:
        starts.append(slot.previous)
    if slot.last_action is not None and slot.last_action[slot.new_gbs].any():
        starts.append(slot.last_action)  # a group that lost two decoders is more than a step from sending
    scorer = make_scorer(slot)
    steps = [step for start in starts for step in _walk(slot, scorer, start, charge)]
    found = Shortlist(*map(np.concatenate, zip(*steps, strict=True)))
    _, distinct = np.unique(found.labels, axis=0, return_index=True)
    return _taken(found, distinct)


def _walk(slot: Slot, scorer: Scorer, labels: np.ndarray, charge: float) -> list[Shortlist]:
    """Everything scored while taking the best move or swap, for as long as one helps."""
    steps: list[Shortlist] = []
    for _ in range(slot.n_gbs):
        around = np.vstack([labels, after_steps(labels, moves_and_swaps(labels, slot.n_streams))])
        step = Shortlist(labels=around, rates=scorer.rates(around), handovers=slot.handovers(around))
        steps.append(step)
        scores = step.rates - charge * step.handovers
        staying_score = scores[0]
        if scores.max() <= staying_score + _LEAST_GAIN:
            break
        labels = around[scores.argmax()]
    return steps


def _taken(found: Shortlist, rows: np.ndarray) -> Shortlist:
    return Shortlist(*(part[rows] for part in found))
