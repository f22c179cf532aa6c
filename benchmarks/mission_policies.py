"""Mission policies on the same unseen missions, with paired intervals. Arguments name further policies.

`--tune` plays the baselines' settings on validation missions, and `--sites FILE` flies over a site list.
"""

import argparse
from functools import partial

from paired import print_ratios

from noma_gym.baselines import navigate
from noma_gym.envs.navigate.scoring import NavigateScoring
from noma_gym.experiments.policies import find_policy
from noma_gym.scenarios.keys import evaluation_keys, validation_keys

REFERENCES = ["straight", "greedy-move", "planner", "mean-map"]
SETTINGS = [
    *((navigate.greedy_move, {"n_samples": n}) for n in (4, 16, 64)),
    *((navigate.planner, {"horizon": h, "n_samples": 16, "optimism": 0.5}) for h in (2, 3, 6, 10)),
    *((navigate.planner, {"horizon": 6, "n_samples": 16, "optimism": x}) for x in (0, 1)),
    *((navigate.planner, {"horizon": 6, "n_samples": n, "optimism": 0.5}) for n in (4, 64)),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policies", nargs="*")
    parser.add_argument("--missions", type=int, default=100)
    parser.add_argument("--sites")
    parser.add_argument("--tune", action="store_true")
    given = parser.parse_args()
    scoring = NavigateScoring({"sites": given.sites} if given.sites else {})
    policies = {name: find_policy(name, scoring) for name in given.policies}
    if given.tune:
        keys = validation_keys(given.missions)
        references = ["straight"]
        for policy, settings in SETTINGS:
            policies[f"{policy.__name__} {settings}"] = partial(policy, **settings)
    else:
        keys = evaluation_keys(0, given.missions)
        references = REFERENCES
    print_ratios(scoring, keys, references, policies, "move")


if __name__ == "__main__":
    main()
