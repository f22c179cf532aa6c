"""The options of training that every kind of agent has."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from noma_agents.archive import MAX_WIDTH
from noma_gym.toolkit import Options, check_sizes, option

_OTHER_SIZE = re.compile(r"\s*(?P<n_gbs>\d{1,4})x(?P<n_antennas>\d{1,4}):(?P<n_draws>[1-9]\d{0,3})\s*")


class OtherSize(NamedTuple):
    """An entry of `other_sizes`: N, M, and the draws of that size in each round."""

    n_gbs: int
    n_antennas: int
    n_draws: int


@dataclass(frozen=True, kw_only=True)
class TrainConfig(Options):
    """The defaults are for `NomaUavBuild-v0`. A row of `KINDS` replaces some of them."""

    init: str | None = option(
        None, "Start from a run, or from agent, builder-agent, flight-agent or navigate-agent."
    )
    seed: int = option(0, "Sets the random first weights and every training draw.", 0, 2**32 - 1)
    updates: int = option(300, "Rounds of playing and learning. More extend a run.", 1, 10**9)
    width: int = option(32, "Width of the network.", 1, MAX_WIDTH)
    learning_rate: float = option(4e-3, "Adam's step at the start; it decays over the run.", 0, 1)
    draws_per_update: int = option(32, "Draws played in each round.", 1, 2**16)
    epochs: int = option(1, "Passes over each round's experience.", 1, 1000)
    batch_size: int = option(512, "Steps in each gradient step.", 2, 2**20)
    validation_draws: int = option(500, "Fixed draws on which the run is judged.", 1, 10**6)
    validate_every: int = option(20, "Rounds between validations, each with a checkpoint.", 1, 10**9)
    tries_per_draw: int = option(6, "Episodes on each draw, judged against each other.", 2, 1024)
    entropy_weight: float = option(0.1, "The reward for exploring.", 0, 10)
    power_spread_db: float = option(0.0, "Train at powers up to this far from the scenario's.", 0, 100)
    available_draws: int = option(0, "More draws with available GBSs, plain and cooperating.", 0, 2**16)
    other_sizes: str | None = option(None, "More sizes NxM:draws to train on, as in 12x10:16,19x16:4.")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.sizes()  # refuses a malformed list at once

    def sizes(self) -> list[OtherSize]:
        """The entries of `other_sizes`."""
        if not self.other_sizes:
            return []
        return [_read_size(item) for item in self.other_sizes.split(",")]


def _read_size(item: str) -> OtherSize:
    match = _OTHER_SIZE.fullmatch(item.lower())
    if not match:
        raise ValueError(f"other_sizes must read like 12x10:16,19x16:4 (NxM:draws), got {item!r}")
    n_gbs, n_antennas = check_sizes(int(match["n_gbs"]), int(match["n_antennas"]))
    return OtherSize(n_gbs=n_gbs, n_antennas=n_antennas, n_draws=int(match["n_draws"]))
