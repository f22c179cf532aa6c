"""The assignments that are best for one slot, when handovers are charged at a share of their cost."""

from typing import NamedTuple

import numpy as np

from noma_gym._validation import real_number, whole_number
from noma_gym.baselines.flight.labellings import labellings_of
from noma_gym.baselines.local_search import local_search
from noma_gym.baselines.optimum import optimal
from noma_gym.baselines.searching import MAX_NODES, TOLERANCE, Scorer, after_steps, moves_and_swaps
from noma_gym.envs.flight.slots import Slot, as_slot
from noma_gym.instance import as_batch

_MAX_LISTED = 2**16
_FEW_ANTENNAS = 8  # up to here, a slot's optimum takes milliseconds for any number of GBSs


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
    from the last assignment, and one from the slot's optimum or, with many antennas, from the answer of
    `local_search`.

    Args:
        slot: The slot of a flight, such as `env.unwrapped.instance`.
        cost_share: The share of the handover cost that the ranking charges.
        size: The most assignments to return.

    Returns:
        Their `labels` (K, N), `rates` (K,) in bit/s/Hz and `handovers` (K,), with the best first.
    """
    slot, size = as_slot(slot, "shortlist"), whole_number("size", size, 1)
    batch, charge = as_batch(slot), real_number("cost_share", cost_share, 0) * slot.handover_cost_bps_hz
    if (slot.n_streams + 1) ** slot.n_gbs <= _MAX_LISTED and slot.n_gbs <= 10:
        table = labellings_of(batch, slot.n_streams)
        rates = table.rates(table.gains(batch, 0, TOLERANCE, MAX_NODES)[0], slot.power)
        found = Shortlist(table.labels, rates, slot.handovers(table.labels))
    else:
        search = optimal if slot.n_antennas <= _FEW_ANTENNAS else local_search
        fresh, scorer = search(slot), Scorer(slot)
        starts = [fresh] if slot.previous is None else [fresh, slot.previous]
        if slot.last_action is not None and slot.last_action[slot.new_gbs].any():
            starts.append(slot.last_action)  # a group that lost two decoders is more than a step from sending
        steps = [step for start in starts for step in _walk(slot, scorer, start, charge)]
        found = Shortlist(*map(np.concatenate, zip(*steps, strict=True)))
        distinct = np.unique(found.labels, axis=0, return_index=True)[1]
        found = Shortlist(*(part[distinct] for part in found))
    # Ties go to fewer handovers, and then to fewer decoders.
    loss = charge * found.handovers - found.rates + 1e-12 * found.handovers
    contenders = np.flatnonzero(
        loss <= np.partition(loss, min(size, len(loss)) - 1)[min(size, len(loss)) - 1]
    )
    order = np.lexsort((np.count_nonzero(found.labels[contenders], axis=1), loss[contenders]))
    return Shortlist(*(part[contenders[order[:size]]] for part in found))


def _walk(slot: Slot, scorer: Scorer, labels: np.ndarray, charge: float) -> list[Shortlist]:
    """Everything scored while taking the best move or swap, for as long as one helps."""
    steps: list[Shortlist] = []
    for _ in range(slot.n_gbs):
        around = np.vstack([labels, after_steps(labels, moves_and_swaps(labels, slot.n_streams))])
        rates = scorer.rates(around)
        steps.append(Shortlist(around, rates, slot.handovers(around)))
        scores = rates - charge * steps[-1].handovers
        if scores.max() <= scores[0] + 1e-9:
            break
        labels = around[scores.argmax()]
    return steps
