"""The flight baselines' settings, on validation flights. The best of each are their defaults."""

import itertools
from functools import partial

import numpy as np

from noma_gym.baselines.flight import hysteresis, myopic
from noma_gym.envs.flight.scoring import FlightScoring
from noma_gym.scenarios.keys import validation_keys

N_FLIGHTS = 40
GRIDS = {
    hysteresis: {"margin": (0, 0.25, 0.5, 1), "cost_share": (0.1, 0.2, 0.3, 0.45)},
    myopic: {"cost_share": (0.3, 0.4, 0.5, 0.6, 0.7, 1)},
}


def main() -> None:
    scoring = FlightScoring({})
    keys = validation_keys(N_FLIGHTS).tolist()
    for policy, grid in GRIDS.items():
        for values in itertools.product(*grid.values()):
            setting = dict(zip(grid, values, strict=True))
            reward = np.mean(
                [scoring.play(scoring.draw(key), partial(policy, **setting)).rate for key in keys]
            )
            print(f"{policy.__name__:10} {reward:.3f}  {setting}", flush=True)


if __name__ == "__main__":
    main()
