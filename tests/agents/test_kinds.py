"""A new kind of agent is its own code and one row of `KINDS`."""

import json
import subprocess
import sys

import numpy as np
import pytest

from noma_agents.archive import read_archive
from support.training import in_a_fresh_folder  # noqa: F401

# The row is added before the rest of the package reads the table, as one in the source would be.
NEW_KIND = """
import sys
from dataclasses import dataclass

import torch

import noma_agents
from noma_agents import kinds
from noma_gym.toolkit import Options, option


@dataclass(frozen=True, kw_only=True)
class CountConfig(Options):
    stride: int = option(1, "What each round adds.", 1, 9)


class CountTrainer:
    def __init__(self, options, config, method):
        self.stride = method.stride
        self.network = torch.nn.ParameterDict({"count": torch.zeros(1)})
        self.optimizer = torch.optim.SGD(self.network.parameters())

    def update(self, rng, progress):
        self.network["count"].data += self.stride
        return {}

    def validate(self):
        return {"rate": 1, "heuristic_rate": 1}


kinds.KINDS["count"] = kinds.AgentKind(
    name="count",
    trains_on="numbers",
    trainer="__main__:CountTrainer",
    agent="builtins:dict",
    shipped_policy="heuristic",
    defaults={"updates": 3},
    unused=("epochs",),
    method_config=CountConfig,
)
kinds.KIND_CONFIGS["count"] = CountConfig

from noma_agents.cli import main

main(sys.argv[1:])
print(noma_agents.load("run")["count"].tolist())
"""


@pytest.mark.parametrize(("flags", "stride"), [("--count", 1), ("--stride 2", 2)])
def test_a_new_row_brings_its_flags_its_table_its_training_and_its_loading(flags, stride):
    command = [sys.executable, "-c", NEW_KIND, *flags.split(), "--out", "run"]
    *_, advice, loaded = subprocess.check_output(command, text=True).splitlines()
    assert advice == "Next: noma-gym compare --policy run --policy heuristic"
    assert json.loads(loaded) == [3 * stride]
    header, weights = read_archive("run/agent.npz", "agent")
    assert (header["kind"], header["recipe"]["count"]) == ("count", {"stride": stride})
    np.testing.assert_array_equal(weights["count"], [3 * stride])
