"""The yardstick, the timer and the memory gauge that every benchmark shares."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

N_ROUNDS = 5


def seconds_per_call(
    function: Callable[[], object], seconds: float = 1.0, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The median, over rounds that fill about `seconds`, of the mean time of a call after a warm-up."""
    function()
    means = []
    for _ in range(N_ROUNDS):
        start = clock()
        calls = 0
        while calls == 0 or clock() - start < seconds / N_ROUNDS:
            for _ in range(1 + calls // 4):  # in growing bursts, so that reading the clock costs little
                function()
                calls += 1
        means.append((clock() - start) / calls)
    return float(np.median(means))


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # On Linux, getrusage would count the parent's memory too.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Its result from a new interpreter, whose peak memory is then its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(function, *arguments).result()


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
    covariance = cp.Variable((2, 2), hermitian=True)
    gain = cp.Variable()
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
