"""Tells the user when a trained policy is scored on another scenario than it was trained on.

Such a policy has the attribute `training_options`: the keywords of `compare` that give its scenario.
"""

import filecmp
import logging
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from noma_gym._options import PATH_OPTIONS, names_a_function, options_of
from noma_gym._user_functions import function_name
from noma_gym.baselines.by_name import Policy
from noma_gym.envs.core.game import Game
from noma_gym.envs.core.scoring import Scoring
from noma_gym.experiments.suites import SINGLE_DRAWS, SWITCHES, implies_flights

Spelling = Callable[[Mapping[str, Any]], str]  # from options to the way that a user gives them

_MEANT_TO_DIFFER = "channels_split"  # training takes one part of a file, and scoring the other
_SIZES = "n_gbs", "n_antennas"
_MOST_VALUES_SHOWN = 4


def training_options(game_type: type[Game], options: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `compare` for the scenario of an environment that was made with `options`."""
    names = game_type.scenario_option_names()
    kept = {name: value for name, value in options.items() if name in names and value is not None}
    if not names_a_function(kept.get("reward")):  # a kind such as "sparse" only says how the rate is paid
        kept.pop("reward", None)
    kept.pop(_MEANT_TO_DIFFER, None)
    task = next((name for name, scoring in SWITCHES.items() if scoring.game_type is game_type), SINGLE_DRAWS)
    needs_switch = task != SINGLE_DRAWS or implies_flights(kept)
    return {task: True} | kept if needs_switch else kept


def as_keywords(options: Mapping[str, Any]) -> str:
    """Options as in a call."""
    return ", ".join(f"{name}={_shown(value)}" for name, value in options.items())


class ScenarioCheck:
    """Gathers how scored scenarios differ from those of training. A sweep so has one note for each policy."""

    def __init__(self) -> None:
        self._trained_on: dict[str, Mapping[str, Any]] = {}  # by the policy's name
        # By the policy's name, and then by an option with its value in training, its values in scoring.
        self._scored_with: dict[str, dict[tuple[str, str], list[str]]] = {}

    def add(self, policies: Mapping[str, Policy | None], scoring: Scoring) -> None:
        """Hold each of the policies against one scenario that it is scored on."""
        for name, policy in policies.items():
            options = getattr(policy, "training_options", None)
            if not isinstance(options, Mapping):
                continue
            self._trained_on[name] = {key: value for key, value in options.items() if key != _MEANT_TO_DIFFER}
            for option, trained in _values_in_training(options, scoring).items():
                scored = scoring.options.get(option)
                if not _is_same(option, trained, scored):
                    differences = self._scored_with.setdefault(name, {})
                    differences.setdefault((option, _shown(trained)), []).append(_shown(scored))

    def give_notes(self, spell: Spelling = as_keywords) -> None:
        """Log a note for each policy that is scored off its scenario."""
        for name, differences in self._scored_with.items():
            listed = "; ".join(
                f"{option} is {_some_of(scored)} here, and {trained} in training"
                for (option, trained), scored in differences.items()
            )
            options = self._trained_on[name]
            advice = f"give just {spell(options)}" if options else "give no option of the scenario"
            logging.getLogger("noma_gym").warning(
                f"Policy {name!r} is scored off its training scenario: {listed}. To score it there, {advice}."
            )


def _values_in_training(options: Mapping[str, Any], scoring: Scoring) -> dict[str, Any]:
    """Of every option that the training's task shares with the scored one, as its config reads it."""
    task = next((name for name in SWITCHES if options.get(name)), SINGLE_DRAWS)
    values: dict[str, Any] = {}
    for config in SWITCHES[task].game_type.configs:
        if config in scoring.game_type.configs:
            given = options_of(config, options)
            values |= {declared.name: declared.default for declared in fields(config)} | given
            with suppress(ValueError):  # another release may have stored a value that this one refuses
                values |= vars(config(**given))
    del values[_MEANT_TO_DIFFER]
    if values["channels"] is not None or values["generator"] is not None:  # these set the size themselves
        values = {name: value for name, value in values.items() if name not in _SIZES or name in options}
    return values


def _is_same(option: str, trained: Any, scored: Any) -> bool:
    if trained is None or scored is None:
        return trained is scored
    if option in PATH_OPTIONS:
        return _is_same_file(trained, scored)
    if callable(trained) != callable(scored):  # one is given as itself, and the other by its name
        return function_name(trained) == function_name(scored)
    if callable(trained) and trained != scored:  # two partials may be alike, but a lambda has no name
        name = function_name(trained)
        return name == function_name(scored) and "<" not in name
    return bool(trained == scored)


def _is_same_file(first: str, second: str) -> bool:
    """By their content, since a file may have been copied or named from another folder."""
    try:
        return filecmp.cmp(os.path.expanduser(first), os.path.expanduser(second), shallow=False)
    except OSError:
        return first == second


def _shown(value: Any) -> str:
    if value is None:
        return "unset"
    if callable(value):
        return repr(function_name(value))
    return repr(os.fspath(value) if isinstance(value, os.PathLike) else value)


def _some_of(values: list[str]) -> str:
    distinct = list(dict.fromkeys(values))
    if len(distinct) > _MOST_VALUES_SHOWN:
        return f"one of {len(distinct)} other values"
    return " or ".join(distinct)
