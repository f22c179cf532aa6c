"""This checkout's time over that of another, such as the last release's. Below 1 is faster.

Usage: python benchmarks/side_by_side.py OTHER_CHECKOUT [--cold | --all-cores] [--rounds R] [--only TEXT]

The two take turns, since a machine's speed drifts by more than the differences in question, and each figure
is the median of the rounds' ratios. Workloads run on one core and count CPU time. With --all-cores they use
every core and count time on the clock, as --cold does. That times whole programs that start with no compiled
kernels, and then the same programs again.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from workloads import WORKLOADS

HERE = Path(__file__).resolve().parent
N_PROCESSES = 3  # for each checkout, since where a process's memory happens to lie moves its speed a little

FIRST_STEP = """
import gymnasium as gym
env = gym.make("noma_gym:NomaUav-v0")
env.reset(seed=0)
env.step([1, 1, 1, 1, 2, 2, 2, 2])
"""
FIRST_ANSWER = """
import noma_agents
from noma_gym.scenarios import make_scenario
noma_agents.load()(make_scenario().draw([0])[0])
"""
PROGRAMS = {
    "first step": ["-c", FIRST_STEP],
    "noma-gym compare": ["-m", "noma_gym", "compare"],
    "the agent's first answer": ["-c", FIRST_ANSWER],
    "noma-gym compile": ["-m", "noma_gym", "compile"],
}


def start(checkout: Path, arguments: list[str], **variables: str) -> subprocess.Popen:
    """Python with that checkout's packages, and one thread for its maths libraries."""
    variables |= {"PYTHONPATH": os.pathsep.join([str(checkout), str(checkout / "agents")])}
    variables |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    variables |= {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package has its bytecode
    return subprocess.Popen(
        [sys.executable, *arguments],
        cwd=checkout,
        env=os.environ | variables,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )


def workload_seconds(worker: subprocess.Popen, name: str) -> float:
    print(name, file=worker.stdin, flush=True)
    answer = worker.stdout.readline()
    if not answer:
        raise SystemExit(f"{name!r} failed; to see why, give that line to benchmarks/workloads.py")
    return float(answer)


def time_workloads(
    checkouts: list[Path], names: list[str], n_rounds: int, flags: list[str]
) -> dict[str, list[list[float]]]:
    """By name, the seconds of each checkout in each round."""
    rounds: dict[str, list[list[float]]] = {name: [] for name in names}
    for _ in range(N_PROCESSES):
        workers = [start(checkout, [str(HERE / "workloads.py"), *flags]) for checkout in checkouts]
        for name in names:
            for count in range(n_rounds):
                turns = workers if count % 2 else workers[::-1]
                seconds = {worker: workload_seconds(worker, name) for worker in turns}
                rounds[name].append([seconds[worker] for worker in workers])
        for worker in workers:
            worker.communicate()
    return rounds


def program_seconds(checkouts: list[Path], name: str, caches: list[str]) -> list[float]:
    """The seconds that the program takes in each checkout, one after the other."""
    seconds = []
    for checkout, cache in zip(checkouts, caches, strict=True):
        began = time.perf_counter()
        process = start(checkout, PROGRAMS[name], NUMBA_CACHE_DIR=cache)
        process.communicate()
        if process.returncode:
            raise SystemExit(f"{name!r} failed")
        seconds.append(time.perf_counter() - began)
    return seconds


def time_programs(checkouts: list[Path], names: list[str], n_rounds: int) -> dict[str, list[list[float]]]:
    """As `time_workloads`. Each program runs once with an empty cache, and `n_rounds` times with that one."""
    rounds = {}
    for name in names:
        with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
            caches = [ours, theirs]
            rounds[f"{name}, cold"] = [program_seconds(checkouts, name, caches)]
            rounds[f"{name}, warm"] = [program_seconds(checkouts, name, caches) for _ in range(n_rounds)]
    return rounds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path, help="the checkout to compare with")
    parser.add_argument("--cold", action="store_true", help="time first runs, which compile")
    parser.add_argument("--all-cores", action="store_true", help="give vector environments every core")
    parser.add_argument("--rounds", type=int, default=6, help="turns of each process at each workload")
    parser.add_argument("--only", default="", help="time only what has this text in its name")
    arguments = parser.parse_args()
    if not (arguments.other / "noma_gym").is_dir():
        parser.error(f"{arguments.other} is not a checkout of noma_gym")
    if hasattr(os, "sched_setaffinity") and not (arguments.cold or arguments.all_cores):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    known = PROGRAMS if arguments.cold else WORKLOADS
    names = [name for name in known if arguments.only in name]
    checkouts = [HERE.parent, arguments.other.resolve()]
    if arguments.cold:
        rounds = time_programs(checkouts, names, arguments.rounds)
    else:
        rounds = time_workloads(
            checkouts, names, arguments.rounds, ["--all-cores"] if arguments.all_cores else []
        )
    print(f"{'':34} {'this, s':>9} {'other, s':>9} {'ratio':>6}")
    for name, pairs in rounds.items():
        ours, theirs = (statistics.median(seconds) for seconds in zip(*pairs, strict=True))
        ratio = statistics.median(this / other for this, other in pairs)
        print(f"{name:34} {ours:9.3f} {theirs:9.3f} {ratio:6.3f}")


if __name__ == "__main__":
    main()
