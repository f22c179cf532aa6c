"""The clairvoyant optimum of a flight, by dynamic programming over every labelling.

With the rate R_t(a) of labelling a in slot t, and the cost c of a handover, the best total that ends in a is

    V_t(a) = R_t(a) + max over b of [V_(t-1)(b) - c handovers(b, a)]

The same recursion on the solver's bounds in place of R gives a total that no sequence of actions beats.
"""

from dataclasses import dataclass

import numpy as np

from noma_gym.baselines.flight.labellings import Labellings, labellings_of
from noma_gym.beamforming.group_gains import TOLERANCE, check_accuracy
from noma_gym.model import Model
from noma_gym.scenarios.flight.handover import count_handovers, roles_before
from noma_gym.scenarios.flight.slots import Flight

MAX_ORACLE_GBS = 12
MAX_LABELLINGS = 2**21
MAX_CELLS = 2**28  # labellings x slots


@dataclass(frozen=True, eq=False)
class FlightOptimum:
    """The best plan for a flight that is known in advance.

    Attributes:
        assignments: (T, N) the labels for each slot.
        total_reward: The sum of their rewards, in bit/s/Hz.
        upper_bound: A total that no sequence of actions beats.
        certified: Whether the gap between the two is within the tolerance, relative to the rates.
    """

    assignments: np.ndarray
    total_reward: float
    upper_bound: float
    certified: bool


def model_refusal(model: Model, user_loss_weight: float) -> str | None:
    """Why the oracle's table of group gains does not give the rewards under this model, or None."""
    if model.changes_reward:
        return f"the oracle goes by the sum rate under exact nulls, so it takes no {model.reward_options}"
    if model.can_leak and user_loss_weight:
        return "the oracle cannot charge user_loss_weight for what cancellation_residual_db leaves"
    return None


def oracle_refusal(n_gbs: int, n_streams: int, n_slots: int, perfect_knowledge: bool) -> str | None:
    """Why the oracle cannot take such a flight, or None if it can."""
    if not perfect_knowledge:
        return "the oracle needs perfect channel knowledge: no estimation error and no feedback delay"
    n_labellings = (n_streams + 1) ** n_gbs
    if n_gbs > MAX_ORACLE_GBS or n_labellings > MAX_LABELLINGS or n_labellings * n_slots > MAX_CELLS:
        return (
            f"the oracle takes at most {MAX_ORACLE_GBS} GBSs, {MAX_LABELLINGS:,} labellings and "
            f"{MAX_CELLS:,} labellings x slots, but this flight has {n_streams + 1}^{n_gbs} labellings and "
            f"{n_slots} slots"
        )
    return None


def find_flight_optimum(
    flight: Flight, *, tolerance: float = TOLERANCE, max_nodes: int | None = None
) -> FlightOptimum:
    """Find the best sequence of actions for a flight whose whole future is known.

    It is a dynamic programme over every labelling in every slot. That includes labellings with a silent
    group, since keeping one can cost fewer handovers than dissolving it.

    Args:
        flight: The flight, such as `env.unwrapped.flight`.
        tolerance: The relative gap that counts as certified, as in `solve`.
        max_nodes: The budget of branch and bound for each group, as in `solve`.

    Returns:
        The labels for each slot, their total reward, and a total that no policy beats.

    Raises:
        ValueError: If the UAV's channel knowledge is imperfect, the model changes the reward, or the flight
            has more than 12 GBSs, 2^21 labellings, or 2^28 labellings times slots.
    """
    if not isinstance(flight, Flight):
        raise TypeError(f"flight must be a Flight, such as env.unwrapped.flight, got {type(flight).__name__}")
    tolerance, max_nodes = check_accuracy(tolerance, max_nodes)
    slots = flight.truth
    cost = flight.handover_cost_bps_hz
    refusal = model_refusal(slots.model, flight.user_loss_weight)
    refusal = refusal or oracle_refusal(slots.n_gbs, flight.n_streams, len(flight), flight.estimates is None)
    if refusal:
        raise ValueError(refusal)
    table = labellings_of(slots, flight.n_streams)
    replaced = np.zeros((len(flight), slots.n_gbs), bool)  # the GBSs that leave after each slot
    if flight.new_gbs is not None:
        replaced[:-1] = flight.new_gbs[1:]

    n_kinds = len(table.labels)
    values = np.empty((len(flight), n_kinds))  # V_t for each kind of labelling
    arrival = np.zeros(n_kinds)  # the maximum in the recursion
    arrival_bound = np.zeros(n_kinds)
    for slot in range(len(flight)):
        gains, gain_bounds = table.gains(slots, slot, tolerance, max_nodes)
        values[slot] = arrival + table.rates(gains, slots.power[slot])
        value_bounds = arrival_bound + table.rates(gain_bounds, slots.power[slot])
        arrival = _best_arrival(values[slot], table, cost, replaced[slot])
        arrival_bound = _best_arrival(value_bounds, table, cost, replaced[slot])

    plan, n_handovers = _trace_back(values, table, cost, replaced)
    total = float(values[-1].max())
    bound = max(total, float(arrival_bound.max()))
    total_rate = total + cost * n_handovers
    return FlightOptimum(
        assignments=plan,
        total_reward=total,
        upper_bound=bound,
        certified=bound - total <= tolerance * total_rate,
    )


def _best_arrival(values: np.ndarray, table: Labellings, cost: float, replaced: np.ndarray) -> np.ndarray:
    """(K,) for each kind, the most of values[other] - cost x handovers(other, kind).

    Every renumbering of a labelling has its value, so plain Hamming distance over all labellings finds the
    cheapest renumbering. Hamming distance is a sum over GBSs, so the maximum takes one pass for each.
    Where a GBS is `replaced` (N,), its label is forgotten, and any but 0 costs the newcomer a handover.
    """
    n_labels = table.streams.shape[1] + 1
    joining = cost * (np.arange(n_labels) > 0)[:, None]
    grid = values[table.kind]
    for is_replaced in replaced:
        # Each pass treats the leading GBS and then rotates it to the back, which keeps the rows long.
        rows = grid.reshape(n_labels, -1)
        best = rows.max(axis=0)
        by_new_label = best - joining if is_replaced else np.maximum(rows, best - cost)
        grid = by_new_label.T.ravel()
    arrival = np.empty_like(values)
    arrival[table.kind] = grid
    return arrival


def _trace_back(
    values: np.ndarray, table: Labellings, cost: float, replaced: np.ndarray
) -> tuple[np.ndarray, int]:
    """(T, N) the plan that earns values[-1].max(), and its handovers."""
    plan = np.empty((len(values), table.labels.shape[1]), np.int64)
    n_handovers = 0
    plan[-1] = table.labels[values[-1].argmax()]
    for slot in range(len(values) - 2, -1, -1):
        handovers = count_handovers(plan[slot + 1, None], roles_before(table.labels, replaced[slot]))
        kind = (values[slot] - cost * handovers).argmax()
        plan[slot] = table.labels[kind]
        n_handovers += int(handovers[kind])
    return plan, n_handovers
