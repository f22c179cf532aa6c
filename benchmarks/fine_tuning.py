"""What runs of `noma-train --init` gain over their starts, on draws that neither training nor validation saw.

python benchmarks/fine_tuning.py runs/city
"""

import argparse
from pathlib import Path
from typing import Any

import noma_agents
from noma_agents.archive import read_archive
from noma_gym.experiments import compare
from noma_gym.experiments.statistics import ratio_interval

EPISODES = {"build": 2000, "edit": 2000, "flight": 40, "navigate": 200}


def gain(run: Path, start: str, episodes: int, options: dict[str, Any]) -> str:
    """The ratio of the run's mean rate to its start's, with a paired 95% interval."""
    runs = compare({"run": str(run), "start": start}, episodes=episodes, optimum=False, **options).runs
    return "{:.3f} ±{:.3f}".format(*ratio_interval(runs["run"].rates, runs["start"].rates))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("runs", nargs="+", type=Path)
    print("| start | episodes | on the run's scenario | on the default one |")
    for run in parser.parse_args().runs:
        header, _ = read_archive(run / "agent.npz", "agent")
        start = header["start"]["name"]
        episodes = EPISODES[header["kind"]]
        own = noma_agents.load(run).training_options
        default = {task: True for task in ("flight", "navigate") if task in own}
        gains = (f"{gain(run, start, episodes, options)} |" for options in (own, default))
        print(f"| {start} | {episodes} |", *gains, flush=True)


if __name__ == "__main__":
    main()
