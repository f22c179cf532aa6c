"""Flight policies on flight-v1, with paired intervals. Arguments name further policies or trained runs."""

import argparse

import torch
from paired import print_ratios

from noma_gym.experiments.policies import find_policy
from noma_gym.experiments.suites import find_suite, suite_scoring

REFERENCES = ["hysteresis", "myopic", "oracle"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policies", nargs="*")
    parser.add_argument("--flights", type=int, help="play only the suite's first, at least 2")
    given = parser.parse_args()
    if given.flights is not None and given.flights < 2:
        parser.error("an interval needs at least 2 flights")
    torch.set_num_threads(1)  # the network is tiny, and on busy cores threads only wait for each other
    suite = find_suite("flight-v1")
    scoring = suite_scoring(suite)
    policies = {name: find_policy(name, scoring) for name in given.policies}
    print_ratios(scoring, suite.keys(given.flights), REFERENCES, policies, "slot")


if __name__ == "__main__":
    main()
