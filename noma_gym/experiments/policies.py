"""From a name to a policy: built in, an entry point, module:callable, or the path of a trained run."""

import inspect
import os
import pkgutil
import sys
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from noma_gym._validation import suggestion
from noma_gym.envs.core.game import MisfitError
from noma_gym.envs.core.scoring import BASELINES, Policy, Scoring
from noma_gym.experiments.runs import WRAP_IT, PolicyError, describe_error
from noma_gym.experiments.suites import SCORINGS

POLICY_GROUP = "noma_gym.policies"
LOADER_GROUP = "noma_gym.policy_loaders"
_AGENT_LIBRARIES = {"torch", "stable_baselines3", "sb3_contrib"}


def plain_name(name: str) -> str:
    """Names may be written as in Python: local_search is local-search."""
    plain = name.lower().replace("_", "-")
    return "random" if plain == "random-association" else plain


def installed_policies() -> dict[str, EntryPoint]:
    return {plain_name(point.name): point for point in entry_points(group=POLICY_GROUP)}


def list_policies() -> dict[str, str]:
    """Each name and what it stands for. Entry points are not loaded."""
    described = {name: _first_line(policy) for name, policy in BASELINES.items()}
    for task, scoring in SCORINGS.items():
        own = {name: _first_line(policy) for name, policy in scoring.policies.items()}
        own[scoring.optimum_name] = "The best plan for an episode that is known in advance."
        described |= {name: f"With --{task}: {text}" for name, text in own.items() if name not in described}
    for name, point in installed_policies().items():
        described.setdefault(name, f"Installed: {point.value}")
    return described


def find_policy(name: str, scoring: Scoring, folder: Path | None = None) -> Policy:
    """The policy that `name` stands for. Modules and paths are looked for in `folder`, or the current one."""
    folder = Path.cwd() if folder is None else folder
    built_in, plain = {**BASELINES, **scoring.policies}, plain_name(name)
    if plain in built_in:
        return built_in[plain]
    for task, other in SCORINGS.items():
        if plain in (*other.policies, other.optimum_name):
            advice = f"add --{task}, or {task}=True in Python"
            raise PolicyError(
                f"policy {name!r} plays {other.episode_name or task}s only: {advice}"
            ) from MisfitError(task)
    installed = installed_policies()
    if plain in installed:
        return _loaded(name, installed[plain].load)
    if name and os.path.exists(folder / name):
        return _from_path(name, folder / name)
    if ":" in name:
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
        return _loaded(name, lambda: pkgutil.resolve_name(name))
    if os.sep in name or Path(name).suffix:
        raise PolicyError(f"policy {name!r} is not a file or folder that exists, nor module:callable")
    hint = suggestion(plain, [*built_in, *installed, scoring.optimum_name])
    raise PolicyError(
        f"unknown policy {name!r} for {scoring.name} episodes{hint} (see `noma-gym compare --list-policies`)"
    )


def refuse_model(name: str, policy: Any) -> None:
    """A model takes observations, and some are callable, so one could fail in any manner or in none."""
    if hasattr(policy, "predict") and (hasattr(policy, "observation_space") or not callable(policy)):
        raise TypeError(f"policy {name!r} is a model, which takes observations: {WRAP_IT}")


def _from_path(name: str, path: Path) -> Policy:
    if path.suffix == ".py":
        raise PolicyError(f"policy {name!r} is a script: name the function, as in {path.stem}:my_policy")
    refusals = []
    for point in sorted(entry_points(group=LOADER_GROUP), key=lambda point: point.name):
        try:
            return _loaded(name, lambda point=point: point.load()(path))  # type: ignore[misc]
        except PolicyError as error:
            refusals.append(error)
    raise refusals[0] if refusals else PolicyError(f"policy {name!r} is a path, but no loader is installed")


def _loaded(name: str, load: Callable[[], Any]) -> Policy:
    try:
        policy = load()
    except (Exception, SystemExit) as error:
        reason = describe_error(error)
        if isinstance(error, ImportError) and error.name in _AGENT_LIBRARIES and "[agents]" not in reason:
            reason = f'it needs {error.name}: in the checkout, pip install -c constraints.txt ".[agents]"'
        raise PolicyError(f"policy {name!r} cannot be loaded: {reason}") from error
    refuse_model(name, policy)
    if not callable(policy):
        raise PolicyError(f"policy {name!r} must be callable, but it is a {type(policy).__name__}")
    return policy


def _first_line(policy: Policy) -> str:
    return (inspect.getdoc(policy) or "").partition("\n")[0]
