"""A part is the unit of work and of storage: one policy on a few episodes of one scenario and seed.

A cluster's workers unpickle `Part`, `UserCode` and `play_part` by their module paths and field names. Those
stay as they are, so that a worker of another release can still answer that its version differs.
"""

import json
import logging
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from noma_gym import __version__
from noma_gym.envs.core.scoring import Scoring
from noma_gym.experiments.metrics import checked_metrics
from noma_gym.experiments.policies import find_policy
from noma_gym.experiments.runs import PolicyError, describe_error, run_policy, run_reference
from noma_gym.experiments.suites import make_scoring
from noma_gym.experiments.sweep.user_code import UserCode, importing

FOLDER_VERSION = 2  # of the manifest and the parts. The tables have the version of all result files.

Answer = list[dict[str, Any]] | str  # each episode's score as plain data, or why there are none


@dataclass(frozen=True)
class Part:
    """Plain data, so that it can be sent to any worker.

    Attributes:
        name: For its file: the places of its scenario and policy, its seed and its first episode.
        options_json: The scenario's options, the task's switch and any metrics.
        policy: Its name, or None for the task's optimum.
        seed: Whose series of episodes it is cut from.
        start, stop: Its range of episodes in that series.
        first_key: The key of episode `start`. The others count on from it.
        code: Where the user's modules are.
        source_digest: Of the files of the user's policy and functions, if there are any.
        noma_gym_version: The planner's, which the worker must have too.
    """

    name: str
    options_json: str
    policy: str | None
    seed: int
    start: int
    stop: int
    first_key: int
    code: UserCode
    source_digest: str | None
    noma_gym_version: str

    @property
    def n_episodes(self) -> int:
        return self.stop - self.start

    @property
    def keys(self) -> range:
        return range(self.first_key, self.first_key + self.n_episodes)


class Origin(NamedTuple):
    """What played a part. Its file records this.

    Attributes:
        format_version: That of the file.
        noma_gym_version: The release.
        source_digest: As in `Part`.
        imports_digest: Of the user's other modules that those files import. Format version 1 lacks it.
    """

    format_version: int
    noma_gym_version: str
    source_digest: str | None = None
    imports_digest: str | None = None

    @property
    def is_this_release(self) -> bool:
        return self.format_version == FOLDER_VERSION and self.noma_gym_version == __version__

    def has_other_code_than(self, now: "Origin") -> bool:
        """Whether the user's code has changed, as far as it was recorded."""
        digests = (self.source_digest, now.source_digest), (self.imports_digest, now.imports_digest)
        return any(stored not in (None, current) for stored, current in digests)


@dataclass(frozen=True, eq=False)
class Series:
    """All that a sweep asks of one policy in one scenario.

    Attributes:
        digest: Of the scenario, the policy, their input files and the metrics. With an episode's key, those
            decide its score. No name for display and no place in a list is among them.
        origin: What plays it in this run.
        parts: By seed and then by episode.
    """

    digest: str
    origin: Origin
    parts: list[Part]

    @property
    def keys(self) -> list[int]:
        return [key for part in self.parts for key in part.keys]


def play_part(part: Part) -> Answer:
    """Runs on a worker. An error comes back as text, which needs none of the worker's modules to read."""
    if __version__ != part.noma_gym_version:
        return f"a worker has noma-gym {__version__}, but the sweep has {part.noma_gym_version}"
    try:
        with importing(part.code):
            scoring = _scoring(part.options_json, part.code)
            if part.policy is None:
                run = run_reference(scoring, scoring.optimum, part.keys)
            else:
                policy = find_policy(part.policy, scoring, Path(part.code.folder))
                run = run_policy(scoring, part.policy, policy, part.keys)
    except PolicyError as error:
        return str(error)
    except Exception as error:
        return describe_error(error)
    return [score.as_record() for score in run.outcomes]


@lru_cache(maxsize=2)  # parts arrive scenario by scenario, and a site list can be large
def _scoring(options_json: str, code: UserCode) -> Scoring:
    """`code` is part of the key, since another run may find other files under the same names."""
    logger = logging.getLogger("noma_gym")
    quiet = logging.NullHandler()
    logger.addHandler(quiet)  # the sweep has shown the scenario's notes already
    try:
        options = json.loads(options_json)
        metrics = checked_metrics(options.pop("metrics", None))
        scoring = make_scoring(options)
        scoring.metrics = metrics
        return scoring
    finally:
        logger.removeHandler(quiet)
