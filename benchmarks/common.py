"""The yardstick and the timer that every benchmark shares."""

import time
from collections.abc import Callable
from functools import cache

import numpy as np


def seconds_per_call(
    function: Callable[[], object], seconds: float = 1.0, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The median, over five rounds that fill about `seconds`, of the mean time of a call after a warm-up."""
    function()
    means = []
    for _ in range(5):
        start, calls = clock(), 0
        while calls == 0 or clock() - start < seconds / 5:
            for _ in range(1 + calls // 4):
                function()
                calls += 1
        means.append((clock() - start) / calls)
    return float(np.median(means))


@cache
def cvxpy_step_seconds(clock: Callable[[], float] = time.perf_counter) -> float:
    """A "cvxpy step" at N = 8, M = 6: two null spaces and two parametrised (DPP) Clarabel relaxations."""
    import cvxpy as cp
    from scipy.linalg import null_space

    from noma_gym import baselines
    from noma_gym.scenarios import make_scenario
    from noma_gym.scenarios.keys import evaluation_keys

    # Row k of the parameter is user k's outer product, flattened: the cheapest DPP form we found.
    outer = cp.Parameter((4, 4), complex=True)
    covariance, gain = cp.Variable((2, 2), hermitian=True), cp.Variable()
    served = cp.real(outer @ cp.vec(covariance, order="C")) >= gain
    problem = cp.Problem(cp.Maximize(gain), [covariance >> 0, cp.real(cp.trace(covariance)) == 1, served])
    assert problem.is_dpp()
    draws = [(draw, baselines.heuristic(draw)) for draw in make_scenario().draw(evaluation_keys(0, 40))]

    def steps() -> None:
        for instance, labels in draws:
            rows = instance.channels.conj() / np.sqrt(instance.noise)[:, None]
            for stream in (1, 2):
                users = rows[labels == stream] @ null_space(rows[labels != stream])
                users /= np.linalg.norm(users, axis=1).min()
                outer.value = (users[:, :, None] * users.conj()[:, None, :]).reshape(4, 4)
                problem.solve(solver=cp.CLARABEL)

    return seconds_per_call(steps, 2.0, clock) / len(draws)
