"""From a name to a policy for one task, with errors that say what was wrong with the name."""

import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from noma_gym._validation import suggestion
from noma_gym.baselines.by_name import (
    BASELINES,
    Policy,
    advice_on_script,
    installed_policies,
    plain_name,
    policy_loader,
)
from noma_gym.envs.core.game import MisfitError
from noma_gym.envs.core.scoring import Scoring
from noma_gym.experiments.runs import WRAP_IT, PolicyError, describe_error
from noma_gym.experiments.suites import SCORINGS

_AGENT_LIBRARIES = {"torch", "stable_baselines3", "sb3_contrib"}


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


def named_policies(entries: list[str], folder: Path = Path()) -> dict[str, str]:
    """What each row is called and what it plays, from entries such as "greedy" and "Proposed=mine:policy".

    Paths among the entries start from `folder`.
    """
    named: dict[str, str] = {}
    for entry in entries:
        name, spec = _name_and_spec(entry, folder)
        if named.setdefault(name, spec) != spec:
            raise ValueError(f"two policies have the name {name!r}: give each its own")
    return named


def _name_and_spec(entry: str, folder: Path) -> tuple[str, str]:
    """A name may hold "=", and so may a path that exists, such as runs/lr=0.1."""
    signs = [index for index, character in enumerate(entry) if character == "="]
    if not signs or os.path.exists(folder / entry):
        return entry, entry
    before_paths = (index for index in signs if os.path.exists(folder / entry[index + 1 :].strip()))
    sign = next(before_paths, signs[-1])
    name = entry[:sign].strip()
    spec = entry[sign + 1 :].strip()
    if not name or not spec:
        raise ValueError(f"policy {entry!r} must have a name before its '=' and a policy after it")
    return name, spec


def find_policy(name: str, scoring: Scoring, folder: Path | None = None) -> Policy:
    """The policy that `name` stands for. Modules and paths are looked for in `folder`, or the current one."""
    folder = Path.cwd() if folder is None else folder
    built_in = {**BASELINES, **scoring.policies}
    plain = plain_name(name)
    if plain in built_in:
        return built_in[plain]
    _refuse_another_tasks_policy(name)
    if advice := advice_on_script(name, folder):
        raise PolicyError(f"policy {advice}")
    if load := policy_loader(name, folder):
        return _loaded(name, load)
    if os.sep in name or Path(name).suffix:
        raise PolicyError(f"policy {name!r} is not a file or folder that exists, nor module:callable")
    hint = suggestion(plain, [*built_in, *installed_policies(), scoring.optimum_name])
    raise PolicyError(
        f"unknown policy {name!r} for {scoring.name} episodes{hint} (see `noma-gym compare --list-policies`)"
    )


def _refuse_another_tasks_policy(name: str) -> None:
    for task, scoring in SCORINGS.items():
        if plain_name(name) in (*scoring.policies, scoring.optimum_name):
            advice = f"add --{task}, or {task}=True in Python"
            raise PolicyError(
                f"policy {name!r} plays {scoring.episode_name or task}s only: {advice}"
            ) from MisfitError(task)


def refuse_model(name: str, policy: Any) -> None:
    """A model takes observations, and some are callable, so one could fail in any manner or in none."""
    if hasattr(policy, "predict") and (hasattr(policy, "observation_space") or not callable(policy)):
        raise TypeError(f"policy {name!r} is a model, which takes observations: {WRAP_IT}")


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
    first, _, _ = (inspect.getdoc(policy) or "").partition("\n")
    return first
