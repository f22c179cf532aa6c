"""The suites of all tasks, and which task a request is scored on."""

import logging
from collections.abc import Mapping
from typing import Any

from noma_gym._validation import true_or_false
from noma_gym.envs.core.scoring import Scoring
from noma_gym.envs.core.suites import Suite, suite_among
from noma_gym.envs.registry import scoring_types

SCORINGS: dict[str, type[Scoring]] = scoring_types()
_DEFAULT_TASK, *_OTHER_TASKS = SCORINGS
# The options that ask for a task, as in flight=True.
SINGLE_DRAWS = "single_draws"
SWITCHES = {**{name: SCORINGS[name] for name in _OTHER_TASKS}, SINGLE_DRAWS: SCORINGS[_DEFAULT_TASK]}
SUITES = {suite.name: suite for scoring in SCORINGS.values() for suite in scoring.game_type.suites}


def find_suite(name: str) -> Suite:
    """The suite of this name, whichever task it belongs to."""
    return suite_among(name, SUITES.values())


def suite_scoring(suite: Suite) -> Scoring:
    """The scoring of the task that the suite belongs to, on the suite's scenario."""

    def has_suite(scoring_type: type[Scoring]) -> bool:
        return any(own.name == suite.name for own in scoring_type.game_type.suites)

    return next(filter(has_suite, SCORINGS.values())).of_suite(suite)


def make_scoring(options: Mapping[str, Any]) -> Scoring:
    """For the task whose switch is among the options, or else the first that knows the most of them."""
    switched_on = [name for name in SWITCHES if true_or_false(name, options.get(name, False))]
    if len(switched_on) > 1:
        raise ValueError(f"give only one of {' and '.join(switched_on)}")
    scenario_options = {name: value for name, value in options.items() if name not in SWITCHES}
    if switched_on:
        return SWITCHES[switched_on[0]](scenario_options)

    def n_known_options(scoring_type: type[Scoring]) -> int:
        return len(scenario_options.keys() & scoring_type.game_type.scenario_option_names())

    scoring_type = max(SCORINGS.values(), key=n_known_options)
    if scoring_type is SWITCHES[SINGLE_DRAWS] and implies_flights(options):
        scoring_type = SCORINGS["flight"]
        logging.getLogger("noma_gym").warning(
            "estimation_error_db implies flights; turn on single_draws to play it on single draws."
        )
    return scoring_type(scenario_options)


def implies_flights(options: Mapping[str, Any]) -> bool:
    """Up to release 0.2.0 only flights had `estimation_error_db`, so programs and sweeps rely on this."""
    has_positions = options.get("channels") is None and options.get("generator") is None
    return "estimation_error_db" in options and has_positions
