"""The suites of all tasks, and which task a request is scored on."""

from collections.abc import Mapping
from typing import Any

from noma_gym._validation import true_or_false
from noma_gym.envs.core.scoring import Scoring
from noma_gym.envs.core.suites import Suite, suite_among
from noma_gym.envs.registry import scoring_types

SCORINGS = scoring_types()
SWITCHES = list(SCORINGS)[1:]  # each task but the default is asked for by its name, as in flight=True
SUITES = {suite.name: suite for scoring in SCORINGS.values() for suite in scoring.game_type.suites}


def find_suite(name: str) -> Suite:
    return suite_among(name, SUITES.values())


def suite_scoring(suite: Suite) -> Scoring:
    owner = next(x for x in SCORINGS.values() if suite.name in [own.name for own in x.game_type.suites])
    return owner.of_suite(suite)


def make_scoring(options: Mapping[str, Any]) -> Scoring:
    """For the task whose switch is among the options, or else the first that knows the most of them."""
    asked = [SCORINGS[name] for name in SWITCHES if true_or_false(name, options.get(name, False))]
    if len(asked) > 1:
        raise ValueError(f"give only one of {' and '.join(scoring.name for scoring in asked)}")
    rest = {name: value for name, value in options.items() if name not in SWITCHES}
    chosen = max(
        asked or SCORINGS.values(), key=lambda x: len(rest.keys() & x.game_type.scenario_option_names())
    )
    return chosen(rest)
