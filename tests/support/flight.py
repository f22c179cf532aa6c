"""Small flights, and slow but plain ways to score them."""

import itertools

import numpy as np

from noma_gym import solve_batch, stack_instances
from noma_gym.scenarios.flight.slots import Flight


def flight_of(instances, n_streams, cost):
    return Flight(stack_instances(instances), None, np.zeros((len(instances), 4)), n_streams, cost)


def handovers_by_trial(before, after, n_streams):
    """The fewest changed labels, trying every renumbering. The last axis is the GBS; others broadcast."""
    orders = itertools.permutations(range(1, n_streams + 1))
    return np.min([(np.array((0, *order))[before] != after).sum(axis=-1) for order in orders], axis=0)


def every_action(flight):
    """All (S, N) labellings, their (T, S) rates and their (S, S) handover costs."""
    labels = np.array(list(itertools.product(range(flight.n_streams + 1), repeat=flight.truth.n_gbs)))
    rates = np.array([solve_batch([slot] * len(labels), labels).sum_rate for slot in flight.truth])
    handovers = handovers_by_trial(labels[:, None], labels[None], flight.n_streams)
    return labels, rates, flight.handover_cost_bps_hz * handovers


def total_reward(flight, plan):
    handovers = handovers_by_trial(plan[:-1], plan[1:], flight.n_streams).sum()
    return solve_batch(flight.truth, plan).sum_rate.sum() - flight.handover_cost_bps_hz * handovers
