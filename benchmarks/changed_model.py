"""What a changed model costs: a residual to the users, and one's own propagation or a loss budget in time."""

import itertools
import time
from typing import Any

import gymnasium as gym
import numpy as np
from common import cvxpy_step_seconds, seconds_per_call

from noma_gym import solve_batch
from noma_gym.experiments import compare
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys

N_ENVS = 1024
N_ASSIGNMENTS = 2000
CITY: dict[str, Any] = {
    "n_gbs": 37,
    "n_antennas": 8,
    "outer_gbs": 54,
    "propagation": "uma-av",
    "gbs_choice": "strongest",
    "gbs_gain_for_users": True,
}
NETWORKS: dict[str, dict[str, Any]] = {
    "8, 6": {},
    "8, 6, 11 outer": {"outer_gbs": 11},
    "37, 8, 54 outer": {"n_gbs": 37, "n_antennas": 8, "outer_gbs": 54},
    "the same, as a city": CITY,
    "that, 30% occupied": CITY | {"occupied_share": 0.3},
}


def two_state(links: Any) -> tuple[np.ndarray, np.ndarray]:
    """The manual's example."""
    los = links.uniform < 1 / (1 + 9.6 * np.exp(-0.16 * (links.elevation_deg - 9.6)))
    gain_db = -38.5 - 20 * np.log10(links.distance_m) - np.where(los, 1, 20) + 4 * links.normal
    return gain_db, np.where(los, 10.0, 0.0)


def batched_step_seconds(**options: Any) -> float:
    envs = gym.make_vec("NomaUav-v0", N_ENVS, autoreset_mode="SameStep", **options)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(3, size=(N_ENVS, 8))
    return seconds_per_call(lambda: envs.step(actions))


def random_assignments(n_gbs: int, n_antennas: int) -> np.ndarray:
    """1 to M random decoders among 1 to 3 streams. With more decoders, most streams would be infeasible."""
    rng = np.random.default_rng(0)
    labels = np.zeros((N_ASSIGNMENTS, n_gbs), np.int64)
    for row in labels:
        decoders = rng.choice(n_gbs, rng.integers(1, n_antennas, endpoint=True), replace=False)
        row[decoders] = rng.integers(1, rng.integers(1, 3, endpoint=True), len(decoders), endpoint=True)
    return labels


def step_seconds(env: gym.Env, assignments: np.ndarray) -> float:
    """The mean time of a step, each on a new draw."""
    total = 0.0
    for labels in assignments:
        env.reset()
        began = time.perf_counter()
        env.step(labels)
        total += time.perf_counter() - began
    return total / len(assignments)


def print_budget(name: str, options: dict[str, Any]) -> None:
    options = options | {"loss_budget_bps_hz": 1}
    batch = make_scenario(**options).draw(evaluation_keys(0, N_ASSIGNMENTS))
    labels = random_assignments(batch.n_gbs, batch.n_antennas)
    solved = solve_batch(batch, labels)
    worst_gap = (solved.upper_bound / solved.sum_rate - 1).max()

    env = gym.make("NomaUav-v0", **options)
    env.reset(seed=0)
    upcoming = itertools.cycle(labels)
    episode = seconds_per_call(lambda: (env.reset(), env.step(next(upcoming))))
    step = step_seconds(env, labels)
    batched = seconds_per_call(lambda: solve_batch(batch, labels, n_threads=1)) / N_ASSIGNMENTS
    ratios = " ".join(f"{cvxpy_step_seconds() / seconds:12.1f}" for seconds in (batched, step, episode))
    print(f"{name:24} {solved.certified.mean():9.2%} {worst_gap:9.1e} {ratios}")


def print_residual() -> None:
    metrics = {"users": lambda outcome: outcome.user_rates.sum(axis=1)}
    for residual_db in (None, -20):
        result = compare(["optimal"], cancellation_residual_db=residual_db, metrics=metrics)
        users_rate = result.to_frame().loc["optimal", "users"]
        residual = "No residual" if residual_db is None else f"A residual of {residual_db} dB"
        print(f"{residual}: at the optimum, the users have {users_rate:.1f} bit/s/Hz")


def main() -> None:
    print_residual()
    print("\nA user's propagation, as a share of the stock model's batched speed")
    for choice, n_threads in itertools.product(("nearest", "strongest"), (1, None)):
        stock = batched_step_seconds(gbs_choice=choice, n_threads=n_threads)
        own = batched_step_seconds(gbs_choice=choice, n_threads=n_threads, propagation=two_state)
        print(f"{choice:10} threads {n_threads or 'all':>3} {stock / own:6.0%}")
    print(f"\nA loss budget of 1 bit/s/Hz, in cvxpy steps of {cvxpy_step_seconds() * 1e3:.2f} ms")
    print(f"{'N, M':24} certified worst gap  solve_batch         step reset + step")
    for name, options in NETWORKS.items():
        print_budget(name, options)


if __name__ == "__main__":
    main()
