"""Rate against time for each decision, for every policy with a budget, on the two hardest suites.

python benchmarks/race.py --plot docs/images/race.png    # run it with nothing else on the machine
python benchmarks/race.py --tune                         # choose the settings again, on validation draws
"""

import argparse
import json
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from contenders import Contender, contenders

from noma_gym import Instance, InstanceBatch, solve_batch
from noma_gym.experiments import compare
from noma_gym.experiments.statistics import mean_interval
from noma_gym.experiments.suites import find_suite, suite_scoring
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import validation_keys

SUITES = {"huge-v1": 20, "city-backhaul-v1": 40}  # and the validation draws for tuning
MOST_SECONDS = {"huge-v1": 0.45, "city-backhaul-v1": 0.03}  # a ladder ends where a decision takes longer
SETTINGS = Path(__file__).with_name("race_settings.json")
TABU_SEARCH = "tabu search"
TUNED_AT = (0.15, 0.45, 0.7)  # shares of the way up a ladder: a low, a middling and a high budget
COLOURS = {
    "agent": "#0072B2",
    "agent, best of k": "#56B4E9",
    "agent, then annealing": "#009E73",
    "annealing": "#E69F00",
    "annealing, tuned": "#D55E00",
    "branch and bound": "#222222",
    TABU_SEARCH: "#CC79A7",
    "tabu search, best of k": "#882255",
    "tabu search, then annealing": "#9467BD",
    "local search": "#777777",
    "greedy": "#999933",
}


# Each policy's best setting at a few budgets, which are text, as JSON's keys must be.
Tuning = dict[str, dict[str, tuple]]


class Entry(NamedTuple):
    """One policy at one budget, with the setting that it plays there."""

    name: str
    contender: Contender
    budget: int
    setting: tuple


class Decision(NamedTuple):
    labels: np.ndarray
    seconds: float


class Point(NamedTuple):
    """The result of an `Entry`."""

    name: str
    learned: bool
    budget: int
    seconds: float  # the mean for a decision
    shares: np.ndarray  # (episodes,) each rate, as a percentage of the mean of the best known


def best_setting(contender: Contender, budget: int, draws: InstanceBatch) -> tuple:
    def mean_rate(setting: tuple) -> float:
        labels = [contender.play(draw, budget, *setting) for draw in draws]
        return solve_batch(draws, labels, tolerance=1e-2, max_nodes=0, n_threads=1).sum_rate.mean()

    return max(contender.settings, key=mean_rate)


def tune(suite: str, run: str | None) -> Tuning:
    draws = make_scenario(**find_suite(suite).options).draw(validation_keys(SUITES[suite]))
    chosen: Tuning = {}
    for _ in range(2):  # annealing from the tabu search's answer needs its setting first
        for name, contender in entrants(suite, chosen, run).items():
            if len(contender.settings) > 1 and name not in chosen:
                budgets = [contender.budgets[int(share * len(contender.budgets))] for share in TUNED_AT]
                chosen[name] = {str(budget): best_setting(contender, budget, draws) for budget in budgets}
                print(suite, name, chosen[name], flush=True)
    return chosen


def entrants(suite: str, chosen: Tuning, run: str | None) -> dict[str, Contender]:
    """The policies that build on the tabu search take its setting at the middling budget, once it has one."""
    middling = None
    if TABU_SEARCH in chosen:
        _, middling, _ = chosen[TABU_SEARCH].values()
    return contenders("backhaul" in suite, middling, run)


def nearest_setting(tuned: dict[str, tuple], budget: int) -> tuple:
    """That of the tuned budget which is nearest to `budget` on a log scale."""
    nearest = min(tuned, key=lambda at: abs(np.log(int(at) / budget)))
    return tuned[nearest]


def quick_entries(suite: str, chosen: Tuning, run: str | None, trials: list[Instance]) -> list[Entry]:
    """Each policy's ladder, until every one of the `trials` takes too long. They warm it up too."""
    entries = []
    for name, contender in entrants(suite, chosen, run).items():
        for budget in contender.budgets:
            setting = nearest_setting(chosen[name], budget) if name in chosen else ()
            entry = Entry(name=name, contender=contender, budget=budget, setting=setting)
            if min(decide(entry, draw).seconds for draw in trials) > MOST_SECONDS[suite]:
                break
            entries.append(entry)
    return entries


def race(suite: str, chosen: Tuning, run: str | None, episodes: int | None) -> list[Point]:
    """Every policy decides on one episode before any goes on to the next, since a machine's speed drifts."""
    fixed = find_suite(suite)
    scoring = suite_scoring(fixed)
    draws = [scoring.draw(key).instance(0) for key in fixed.keys(episodes).tolist()]
    entries = quick_entries(suite, chosen, run, trials=draws[:2])
    by_draw = [[decide(entry, draw) for entry in entries] for draw in draws]
    by_entry = zip(*by_draw, strict=True)
    best_known = compare("optimal", suite=suite, episodes=episodes).runs["optimal"].rates.mean()
    points = []
    for entry, decisions in zip(entries, by_entry, strict=True):
        labels = [decision.labels for decision in decisions]
        seconds = float(np.mean([decision.seconds for decision in decisions]))
        shares = 100 * solve_batch(draws, labels, tolerance=1e-3).sum_rate / best_known
        learned = entry.contender.learned
        points.append(
            Point(name=entry.name, learned=learned, budget=entry.budget, seconds=seconds, shares=shares)
        )
        print(f"{entry.name:22} {entry.budget:7} {1e3 * seconds:8.1f} ms {shares.mean():6.1f}%", flush=True)
    return points


def decide(entry: Entry, draw: Instance) -> Decision:
    start = time.perf_counter()
    labels = entry.contender.play(draw, entry.budget, *entry.setting)
    return Decision(labels=labels, seconds=time.perf_counter() - start)


def rivals(points: list[Point], seconds: float) -> list[Point]:
    """Each classical policy's best result within `seconds`, or at its next budget up, which favours it.

    A policy that cannot answer within twice that time is left out.
    """
    found = []
    for name in dict.fromkeys(point.name for point in points if not point.learned):
        own = sorted((point for point in points if point.name == name), key=lambda point: point.seconds)
        n_within = sum(point.seconds < seconds for point in own)
        if allowed := [point for point in own[: n_within + 1] if point.seconds <= 2 * seconds]:
            found.append(max(allowed, key=lambda point: point.shares.mean()))
    return found


def standings(points: list[Point]) -> list[str]:
    """A table row for each learned result that no quicker learned one beats, against its hardest rival."""
    rows = []
    record = 0.0
    for point in sorted((point for point in points if point.learned), key=lambda point: point.seconds):
        others = rivals(points, point.seconds)
        if point.shares.mean() > record and others:
            record = point.shares.mean()
            rows.append(standing(point, others))
    return rows


def standing(point: Point, others: list[Point]) -> str:
    """The learned `point` wins if it is clearly ahead of all `others`, and loses if clearly behind the best.

    Clearly is by more than the margin of the paired interval. With no margin, nothing is clear.
    """
    best = max(others, key=lambda other: other.shares.mean())
    lead, margin = mean_interval(point.shares - best.shares)
    leads = [mean_interval(point.shares - other.shares) for other in others]
    if all(ahead > (spread or np.inf) for ahead, spread in leads):
        winner = "learned"
    elif lead < -(margin or np.inf):
        winner = "classical"
    else:
        winner = "neither"
    cells = [f"{x.name} ({x.budget}) | {1e3 * x.seconds:.1f} | {x.shares.mean():.1f}" for x in (point, best)]
    return f"| {' | '.join(cells)} | {lead:+.1f} ±{margin or np.nan:.1f} | {winner} |"


def plot(results: dict[str, list[Point]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.6 * len(results), 5.2), layout="constrained")
    (panels,) = figure.subplots(1, len(results), squeeze=False)
    for axes, (suite, points) in zip(panels, results.items(), strict=True):
        for name in COLOURS:
            own = [point for point in points if point.name == name]
            style = {"lw": 2.2, "marker": "o"} if own[0].learned else {"lw": 1.2, "ls": "--", "marker": "s"}
            times_ms = [1e3 * point.seconds for point in own]
            shares = [point.shares.mean() for point in own]
            axes.plot(times_ms, shares, ms=3.5, label=name, color=COLOURS[name], **style)
        axes.set(title=suite, xscale="log", ylim=(60, 101), xlabel="Mean time for a decision (ms)")
        axes.set_ylabel("Mean sum rate (% of the best known)")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    title = "Solid lines are learned, and dashed lines are classical."
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, title=title)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--run", help="a folder from `noma-train --edit`, in place of the shipped agent")
    parser.add_argument("--episodes", type=int, help="play only the first so many of each suite")
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--tune", action="store_true")
    arguments = parser.parse_args()
    if arguments.tune:
        for suite in arguments.suites:
            chosen = tune(suite, arguments.run)
            settings = json.loads(SETTINGS.read_text()) | {suite: chosen}
            SETTINGS.write_text(json.dumps(settings, indent=1) + "\n")
        return
    settings = json.loads(SETTINGS.read_text())
    results = {
        suite: race(suite, settings[suite], arguments.run, arguments.episodes) for suite in arguments.suites
    }
    for suite, points in results.items():
        print(
            f"\n{suite}\n\n| learned (budget) | ms | % | best classical (budget) | ms | % | lead | winner |"
        )
        print("| --- | ---: | ---: | --- | ---: | ---: | ---: | --- |", *standings(points), sep="\n")
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
