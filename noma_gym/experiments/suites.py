"""Named test sets. A published one never changes: a change of any kind is a new version."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from noma_gym._validation import nearest_name, whole_number
from noma_gym.experiments.task import Task
from noma_gym.experiments.tasks import make_task
from noma_gym.instance import as_batch
from noma_gym.scenarios.keys import suite_keys


@dataclass(frozen=True)
class Suite:
    """Suites of one `series` share their keys, and so their draws."""

    name: str
    series: str
    episodes: int
    options: dict[str, Any] = field(default_factory=dict)
    flight: bool = False

    def task(self) -> Task:
        return make_task(self.options, flight=self.flight, rounded=True)

    def keys(self, episodes: int | None = None) -> np.ndarray:
        """All keys, or the first few."""
        count = self.episodes if episodes is None else episodes
        return suite_keys(self.series, whole_number(f"episodes of {self.name}", count, 1, self.episodes))

    def fingerprint(self) -> str:
        """A digest of the channels, noise and power of every episode."""
        task, digest = self.task(), hashlib.sha256()
        for key in self.keys().tolist():
            batch = task.draw(key).truth if self.flight else as_batch(task.draw(key))
            for array in (batch.channels.view(np.float64), batch.noise, batch.power):
                digest.update(array.astype("<f8").tobytes())
        return digest.hexdigest()[:16]


SUITES = {
    suite.name: suite
    for suite in (
        *(Suite(f"paper-{dbm}dbm-v1", "paper-v1", 1000, {"power_dbm": dbm}) for dbm in (13, 23, 33, 43)),
        Suite("medium-v1", "medium-v1", 300, {"n_gbs": 12, "n_antennas": 10}),
        Suite("large-v1", "large-v1", 50, {"n_gbs": 19, "n_antennas": 16}),
        Suite("huge-v1", "huge-v1", 20, {"n_gbs": 37, "n_antennas": 30}),
        Suite("flight-v1", "flight-v1", 100, flight=True),
    )
}


def find_suite(name: str) -> Suite:
    """A name without a version means the newest, and "paper" alone means 33 dBm."""
    known = {full.rpartition("-v")[0]: suite for full, suite in SUITES.items()} | SUITES
    known |= {"paper": known["paper-33dbm"], "paper-v1": SUITES["paper-33dbm-v1"]}
    wanted = str(name).lower()
    if wanted not in known:
        nearest = nearest_name(wanted, known)
        raise ValueError(f"unknown suite {name!r}; the nearest valid one is {nearest!r}")
    return known[wanted]
