"""A part is the unit of work and of storage: one policy on a few episodes of one scenario and seed.

A cluster's workers unpickle `Part`, `UserCode` and `play_part` by their module paths and field names. Those
stay as they are, so that a worker of another release can still answer that its version differs.
"""

import json
import logging
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from noma_gym import __version__
from noma_gym.envs.core.scoring import Scoring
from noma_gym.experiments.metrics import checked_metrics
from noma_gym.experiments.policies import find_policy
from noma_gym.experiments.runs import PolicyError, describe_error, run_policy, run_reference
from noma_gym.experiments.suites import make_scoring
from noma_gym.experiments.sweep.user_code import UserCode, importing

Answer = list[dict[str, Any]] | str  # each episode's score as plain data, or why there are none


@dataclass(frozen=True)
class Part:
    """Plain data, so that it can be sent to any worker.

    Attributes:
        name: That of its file in the sweep's folder.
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
    def policy_in_words(self) -> str:
        return self.policy or "the optimum"


def play_part(part: Part) -> Answer:
    """Runs on a worker. An error comes back as text, which needs none of the worker's modules to read."""
    if __version__ != part.noma_gym_version:
        return f"a worker has noma-gym {__version__}, but the sweep has {part.noma_gym_version}"
    try:
        with importing(part.code):
            scoring = _scoring(part.options_json, part.code)
            keys = range(part.first_key, part.first_key + part.n_episodes)
            if part.policy is None:
                run = run_reference(scoring, scoring.optimum, keys)
            else:
                policy = find_policy(part.policy, scoring, Path(part.code.folder))
                run = run_policy(scoring, part.policy, policy, keys)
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
