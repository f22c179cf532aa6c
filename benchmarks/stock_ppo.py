"""Runs the Stable-Baselines3 example of docs/env-navigate.md with each seed given, and times its training."""

import re
import sys
import time
from pathlib import Path

from noma_gym.experiments import compare
from noma_gym.experiments.statistics import ratio_interval

PAGE = Path(__file__).parents[1] / "docs" / "env-navigate.md"


def main() -> None:
    blocks = re.findall(r"^```python\n(.*?)^```", PAGE.read_text(encoding="utf-8"), re.M | re.S)
    training = next(block for block in blocks if ".learn(" in block)
    example, _, _ = training.partition("print(")  # its own scoring is left out
    for seed in sys.argv[1:] or ["0", "1", "2"]:
        names = {}
        start = time.perf_counter()
        exec(example.replace("seed=0", f"seed={int(seed)}"), names)
        seconds = time.perf_counter() - start
        runs = compare(
            {"PPO": names["mine"], "straight": "straight"}, suite="navigate-v1", optimum=False
        ).runs
        ratio, half_width = ratio_interval(runs["PPO"].rates, runs["straight"].rates)
        print(
            f"seed {seed}: {ratio:.3f} ±{half_width:.3f} x the straight line, trained in {seconds:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
