"""From a name to a policy: a baseline, an installed one, a trained run's path, or module:callable."""

import os
import pkgutil
import sys
from collections.abc import Callable
from functools import partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from noma_gym import baselines

Policy = Callable[..., Any]  # Instance -> (N,) labels, with an optional keyword `rng`

BASELINES: dict[str, Policy] = {
    "random": baselines.random_association,
    "heuristic": baselines.heuristic,
    "single-stream": baselines.single_stream,
    "single-decoder": baselines.single_decoder,
    "greedy": baselines.greedy,
    "local-search": baselines.local_search,
    "annealing": baselines.annealing,
    "optimal": baselines.optimal,
}

POLICY_GROUP = "noma_gym.policies"  # entry points that are policies
LOADER_GROUP = "noma_gym.policy_loaders"  # entry points that make a policy from a path


def plain_name(name: str) -> str:
    """Names may be written as in Python: local_search is local-search."""
    plain = name.lower().replace("_", "-")
    return "random" if plain == "random-association" else plain


def installed_policies() -> dict[str, EntryPoint]:
    """The policies that other packages offer, by their plain names. None of them is loaded."""
    return {plain_name(point.name): point for point in entry_points(group=POLICY_GROUP)}


def advice_on_script(name: str, folder: Path) -> str | None:
    """What to say of a name that is a Python file's and not a policy's, or None if it is no such file."""
    path = folder / name
    if path.suffix == ".py" and os.path.exists(path):
        return f"{name!r} is a script: name the function, as in {path.stem}:my_policy"
    return None


def policy_loader(name: str, folder: Path) -> Callable[[], Any] | None:
    """Find how to load the policy that a name stands for.

    Args:
        name: A baseline, an installed policy, a path or "module:callable", which are tried in that order.
        folder: Where paths and modules are looked for.

    Returns:
        A function that gives the policy, or None if the name is none of those. The function may run a user's
            code, and so may raise anything or return anything.
    """
    plain = plain_name(name)
    if plain in BASELINES:
        return lambda: BASELINES[plain]
    if point := installed_policies().get(plain):
        return point.load
    if name and os.path.exists(folder / name):
        return partial(_from_path, folder / name)
    if ":" in name:
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
        return partial(pkgutil.resolve_name, name)
    return None


def _from_path(path: Path) -> Any:
    """What the first installed loader that takes the path makes of it."""
    refusals = []
    for point in sorted(entry_points(group=LOADER_GROUP), key=lambda point: point.name):
        try:
            return point.load()(path)
        except (Exception, SystemExit) as error:
            refusals.append(error)
    raise refusals[0] if refusals else ValueError("it is a path, but no loader is installed")
