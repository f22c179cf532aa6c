"""Time and memory to load a 1,000,000-row site list, and the cost of a step on it against 100 rows."""

import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from common import in_fresh_process, peak_megabytes, seconds_per_call

from noma_gym import baselines

ENV_ID = "noma_gym:NomaUav-v0"
N_ENVS = 1024
FEW_ROWS = 100


class Costs(NamedTuple):
    load_s: float  # until the first reset
    peak_gb: float
    single_s: float  # for an episode alone
    vector_s: float  # for an episode in the vector environment


def write_list(path: Path, n_rows: int) -> None:
    """Named sites in degrees, in towns of about 1000 whose density does not depend on the list's length."""
    rng = np.random.default_rng(0)
    towns = rng.uniform([45, 0], [50, 7], (1 + n_rows // 1000, 2))
    spread = 0.0007 * np.sqrt(n_rows / len(towns))
    places = towns[rng.integers(len(towns), size=n_rows)] + rng.normal(0, spread, (n_rows, 2))
    rows = np.column_stack([np.arange(n_rows), places, rng.uniform(10, 50, n_rows)])
    np.savetxt(path, rows, fmt="site-%d,%.6f,%.6f,%.1f", header="name,lat,lon,height", comments="")


def measure(path: Path) -> Costs:
    start = time.perf_counter()
    env = gym.make(ENV_ID, sites=path)
    env.reset(seed=0)
    load = time.perf_counter() - start
    peak = peak_megabytes() / 1000
    action = baselines.heuristic(env.unwrapped.instance)
    single = seconds_per_call(lambda: (env.reset(), env.step(action)))
    envs = gym.make_vec(ENV_ID, N_ENVS, sites=path, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP)
    envs.reset(seed=0)
    actions = np.tile(action, (N_ENVS, 1))
    vector = seconds_per_call(lambda: envs.step(actions)) / N_ENVS
    return Costs(load_s=load, peak_gb=peak, single_s=single, vector_s=vector)


def main() -> None:
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for n_rows in (FEW_ROWS, FEW_ROWS, 1_000_000):  # the first run compiles
            path = Path(folder, "sites.csv")
            write_list(path, n_rows)
            results[n_rows] = in_fresh_process(measure, path)
    print(f"{'rows':>9} {'load s':>7} {'peak GB':>8} {'reset + step':>20} {'vector episode':>20}")
    few = results[FEW_ROWS]
    for n_rows, costs in results.items():
        pairs = (costs.single_s, few.single_s), (costs.vector_s, few.vector_s)
        cells = (f"{seconds * 1e6:.1f} us ({seconds / base:.2f}x)" for seconds, base in pairs)
        print(f"{n_rows:>9,} {costs.load_s:>7.1f} {costs.peak_gb:>8.2f}", *(f"{cell:>20}" for cell in cells))


if __name__ == "__main__":
    main()
