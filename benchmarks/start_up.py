"""From a new process to its first result, with an empty kernel cache and with a full one."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

FIRST_STEP = """
import gymnasium as gym
env = gym.make("noma_gym:NomaUav-v0")
env.reset(seed=0)
env.step([1, 1, 1, 1, 2, 2, 2, 2])
"""
PROGRAMS = {"first step": ["-c", FIRST_STEP], "noma-gym compare": ["-m", "noma_gym.cli", "compare"]}


def seconds(arguments: list[str], cache: str) -> float:
    start = time.perf_counter()
    variables = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, *arguments], env=variables, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    for name, arguments in PROGRAMS.items():
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (seconds(arguments, cache) for _ in range(4))
        print(f"{name}: {cold:.1f} s when compiling, then {statistics.median(warm):.2f} s")


if __name__ == "__main__":
    main()
