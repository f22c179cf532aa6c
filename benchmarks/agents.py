"""Agents for single draws, as shares of the optimum, on the suites and on sizes that no training has.

Its arguments are policies, or folders from noma-train:

    python benchmarks/agents.py agent builder-agent contenders:tabu_search
    python benchmarks/agents.py runs/seed-{0,1,2} --sites paris.csv
"""

import argparse
from typing import Any

from noma_gym.experiments import compare
from noma_gym.experiments.statistics import ratio_interval

SUITES = ["paper-13dbm", "paper-33dbm", "medium", "large", "huge", "city", "city-uma", "city-backhaul"]
UMA = {"propagation": "uma-av"}
BACKHAUL = {"occupied_share": 0.4, "cooperation": True}


def cases(sites: str | None) -> dict[str, dict[str, Any]]:
    """The arguments of `compare` for each row."""
    found: dict[str, dict[str, Any]] = {suite: {"suite": suite} for suite in SUITES}
    models = {"": {}, " UMa-AV": UMA, " backhaul": BACKHAUL, " sites": UMA | {"sites": sites}}
    sizes = {
        "": [(12, 4), (12, 8), (19, 4), (19, 8), (37, 4), (61, 8)],
        " UMa-AV": [(12, 8), (19, 8), (37, 8)],
        " backhaul": [(19, 8), (37, 8)],
        " sites": [(8, 6), (12, 8), (19, 8), (37, 8)] if sites else [],
    }
    for model, options in models.items():
        for n_gbs, n_antennas in sizes[model]:
            size = {"n_gbs": n_gbs, "n_antennas": n_antennas, "episodes": 100 if n_gbs > 19 else 300}
            found[f"{n_gbs}x{n_antennas}{model}"] = options | size
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("policies", nargs="*", default=["agent"])
    parser.add_argument("--sites", help="a site list, for four more rows under UMa-AV")
    parser.add_argument("--only", nargs="+", metavar="ROW", help="such as medium or '19x8 backhaul'")
    arguments = parser.parse_args()
    rows = cases(arguments.sites)
    if unknown := set(arguments.only or ()) - rows.keys():
        parser.error(f"no row is called {min(unknown)!r}; they are {', '.join(rows)}")
    print("| draws | proved |", *(f"{name} |" for name in arguments.policies))
    for row in arguments.only or rows:
        runs = compare([*arguments.policies, "optimal"], **rows[row]).runs
        best = runs.pop("optimal")
        shares = [ratio_interval(100 * run.rates, best.rates) for run in runs.values()]
        proved = f"{best.column('certified').sum()} of {len(best.rates)}"
        print(f"| {row} | {proved} |", *("{:.1f} ±{:.1f} |".format(*share) for share in shares), flush=True)


if __name__ == "__main__":
    main()
