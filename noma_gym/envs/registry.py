"""The tasks. Everything that lists them, from Gymnasium's ids to the command line's flags, starts here.

It knows a task only by the names of its classes, so every part of `envs` may import it.
"""

import pkgutil
from typing import Any, NamedTuple

import gymnasium


class _Registered(NamedTuple):
    """A task's classes, each as "module:name"."""

    env: str
    scoring: str | None


_TASKS: dict[str, _Registered] = {}


def register(env_id: str, folder: str, scoring: str | None = None) -> None:
    """Add a task. Its code is imported when first needed.

    Args:
        env_id: "NAME-vN". The package `folder` must have the classes NAMEEnv and NAMEVectorEnv.
        folder: The task's package, as a dotted name.
        scoring: The class in `folder.scoring`, or None if the task's policies are scored on another's.
    """
    name, _, _ = env_id.rpartition("-v")
    env = f"{folder}:{name}Env"
    gymnasium.register(env_id, entry_point=env, vector_entry_point=f"{folder}:{name}VectorEnv")
    _TASKS[env_id] = _Registered(env=env, scoring=f"{folder}.scoring:{scoring}" if scoring else None)


register("NomaUav-v0", "noma_gym.envs.one_shot", "OneShotScoring")
register("NomaUavBuild-v0", "noma_gym.envs.builder")
register("NomaUavEdit-v0", "noma_gym.envs.editor")
register("NomaUavFlight-v0", "noma_gym.envs.flight", "FlightScoring")
register("NomaUavNavigate-v0", "noma_gym.envs.navigate", "NavigateScoring")


def game_types() -> dict[str, Any]:
    """Each task's subclass of `Game`, by environment id."""
    return {env_id: pkgutil.resolve_name(task.env).game_type for env_id, task in _TASKS.items()}


def scoring_types() -> dict[str, Any]:
    """The subclasses of `Scoring`, by the name of their task. The first is the default."""
    found = [pkgutil.resolve_name(task.scoring) for task in _TASKS.values() if task.scoring]
    return {scoring.name: scoring for scoring in found}


def option_configs() -> list[type]:
    """The dataclasses of options, of any task, that comparisons and sweeps take."""
    configs = [config for scoring in scoring_types().values() for config in scoring.game_type.configs]
    return list(dict.fromkeys(configs))
