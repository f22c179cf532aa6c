"""What each action of `NomaUavBuild-v0` would lead to. Every group it evaluates counts as a solver call."""

import numpy as np

from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.water_filling import sum_rates
from noma_gym.envs.builder.completions import complete_groups, find_sequels
from noma_gym.envs.builder.state import BuildState


def look_ahead(state: BuildState, rows: np.ndarray) -> None:
    """Fill the state's look-ahead arrays for `rows`."""
    state.prospects[rows] = -1.0
    state.next_gains[rows] = state.partners[rows] = state.sequels[rows] = 0
    short, batch = state.missing[rows] > 1, state.batch
    rules = state.labels, state.stream, state.nulled, state.missing
    shared = state.masks, state.strengths, state.tables, state.swept, state.partners
    record_solver_calls(complete_groups(rows[short], *rules, *shared, state.prospects))
    record_solver_calls(find_sequels(rows, state.live, batch.n_antennas, *shared, state.sequels))

    queries, candidates = state.masks[rows, :-1].nonzero()
    owners = rows[queries]
    # Without backhaul a GBS removes one null at most, so two short there is nothing to solve.
    solvable = ~short[queries] | (batch.backhaul is not None)
    if solvable.any():
        chosen = owners[solvable], candidates[solvable]
        state.next_gains[chosen] = state.gains_with(*chosen)
    found = state.next_gains[owners, candidates]
    found = np.where(found > 0, found, np.maximum(state.prospects[owners, candidates], 0))
    state.prospects[owners, candidates] = found

    gains, power = state.gains[owners], batch.power[owners]
    gains[np.arange(len(owners)), state.stream[owners] - 1] = found
    state.rate_changes[owners, candidates] = sum_rates(gains, power) - state.rates[owners]
    gains[:, -1] = state.sequels[owners, candidates]
    state.plans[owners, candidates] = sum_rates(gains, power)
    gains = state.gains[rows]
    gains[:, -1] = state.sequels[rows, -1]
    state.plans[rows, -1] = sum_rates(gains, batch.power[rows])
