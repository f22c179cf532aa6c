"""A user's own figures for a comparison: their functions, and the names under which results hold them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from noma_gym._options import option_names
from noma_gym._user_functions import UserFunction
from noma_gym.envs.registry import option_configs

# A metric stands under its own name among the figures and the columns of results, so it cannot have theirs.
_TAKEN = re.compile(
    r"""
    (mean_rate|difference_from_heuristic|share_of_optimum|regret|share_of_best_known|behind_best_known
        |optimum|heuristic_rate|certified)(_.*)?
    |.*(_ci95|_vs_heuristic|_per_decision)
    |rate|sum_rate|streams|handovers_per_slot|energy_kj|megabits_per_joule|(user|outer|total)_rate_loss
    |is_optimum|beaten_records|leaks|other_beams|masked_moves|policy|episodes?|seed|suite|scenario|(format|noma_gym)_version
    """,
    re.VERBOSE,
)


def checked_metrics(given: Any) -> dict[str, UserFunction]:
    """The functions by name, from a dict or a list of callables or "module:name", or from one.

    Outside a dict, "Title=module:name" gives a metric its name.
    """
    if given is None:
        return {}
    if isinstance(given, Mapping):
        named = [(str(name), UserFunction.of("metric", metric)) for name, metric in given.items()]
    else:
        several = isinstance(given, Iterable) and not isinstance(given, str)
        named = [_with_name(metric) for metric in (given if several else [given])]
    if len(dict(named)) < len(named):
        raise ValueError(
            "two metrics have the same name: give each its own, in a dict or as Title=module:name"
        )
    for name, _ in named:
        if not name or _TAKEN.fullmatch(name) or name in option_names(*option_configs()):
            raise ValueError(f"a metric cannot be called {name!r}, which results use: give it another name")
    return dict(named)


def split_title(entry: str) -> tuple[str | None, str]:
    """The two sides of "Title=module:name". Only the title may hold "=", and it is None if there is none."""
    title, sign, function = entry.rpartition("=")
    return (title.strip(), function.strip()) if sign else (None, entry)


def _with_name(metric: Any) -> tuple[str, UserFunction]:
    title, metric = split_title(metric) if isinstance(metric, str) else (None, metric)
    function = UserFunction.of("metric", metric)
    return _short_name(function) if title is None else title, function


def _short_name(function: UserFunction) -> str:
    """Without its module."""
    return getattr(function.function, "__name__", None) or function.name.partition(":")[2]
