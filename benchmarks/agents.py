"""Trained agents on the suites: their spread over seeds, or their standing at equal time.

python benchmarks/agents.py [RUN ...]       # the shipped agent if no run is given
python benchmarks/agents.py --equal-time    # the shipped agent's best of k against the classical policies
"""

import argparse

import numpy as np

import noma_agents
from noma_gym.envs.core.scoring import BASELINES
from noma_gym.experiments import compare
from noma_gym.experiments.statistics import mean_interval

SUITES = ["paper-13dbm", "paper-23dbm", "paper-33dbm", "paper-43dbm", "medium", "large", "huge"]
TOO_LARGE = ["large", "huge"]  # to certify every optimum quickly
TRIES = [1, 2, 4, 8, 16, 32, 64, 128]
RIVALS = [name for name in BASELINES if name not in ("random", "heuristic", "single-stream", "optimal")]


def over_seeds(runs: list[str | None], suites: list[str]) -> None:
    print("suite        tries  mean rate, each run       x heuristic (sd)  % of optimum (sd)")
    for suite in suites:
        agents = {f"{k} {run}": noma_agents.load(run, best_of=k) for k in (1, 16) for run in runs}
        references = {"heuristic": "heuristic"} | ({} if suite in TOO_LARGE else {"optimal": "optimal"})
        played = compare(agents | references, suite=suite, optimum=False).runs
        for k in (1, 16):
            rates = np.array([played[f"{k} {run}"].rates.mean() for run in runs])
            line = f"{suite:12} {k:5}  {' '.join(f'{rate:7.3f}' for rate in rates):24}"
            line += spread(rates / played["heuristic"].rates.mean())
            if "optimal" in played and played["optimal"].column("certified").all():
                line += spread(100 * rates / played["optimal"].rates.mean())
            print(line, flush=True)


def spread(values: np.ndarray) -> str:
    deviation = f"({values.std(ddof=1):.2f})" if len(values) > 1 else ""
    return f"{values.mean():11.2f} {deviation:7}"


def at_equal_time(run: str | None, suite: str) -> None:
    def seconds(name: str) -> float:
        return played[name].column("seconds").mean()

    played, agents = dict(compare(RIVALS, suite=suite, optimum=False).runs), []
    for k in TRIES:
        agents.append(name := f"best of {k}")
        played[name] = compare({name: noma_agents.load(run, best_of=k)}, suite=suite, optimum=False).runs[
            name
        ]
        if seconds(name) > max(map(seconds, RIVALS)):
            break
    print(f"\n{suite:16}  mean rate  ms a decision  solver calls")
    for name, result in played.items():
        calls = result.column("solver_calls").mean()
        print(f"{name:16} {result.rates.mean():10.3f} {1e3 * seconds(name):14.1f} {calls:13.0f}")
    for rival in RIVALS:
        in_time = [name for name in agents if seconds(name) <= seconds(rival)]
        name = in_time[-1] if in_time else agents[0]
        lead, margin = mean_interval(played[name].rates - played[rival].rates)
        ratio = seconds(name) / seconds(rival)
        print(f"{name} less {rival}: {lead:+.2f} ± {margin:.2f} bit/s/Hz, in {ratio:.2f} of its time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("runs", nargs="*", default=[None])
    parser.add_argument("--suites", nargs="+", choices=SUITES)
    parser.add_argument("--equal-time", action="store_true")
    arguments = parser.parse_args()
    if arguments.equal_time:
        for suite in arguments.suites or TOO_LARGE:
            at_equal_time(arguments.runs[0], suite)
    else:
        over_seeds(arguments.runs, arguments.suites or ["paper-33dbm", "medium"])


if __name__ == "__main__":
    main()
