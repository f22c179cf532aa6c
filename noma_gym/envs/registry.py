"""The tasks. Everything that lists them, from Gymnasium's ids to the command line's flags, starts here."""

import pkgutil
from typing import TYPE_CHECKING, NamedTuple

import gymnasium

if TYPE_CHECKING:
    from noma_gym.envs.core.game import Game
    from noma_gym.envs.core.scoring import Scoring


class _Task(NamedTuple):
    env: str
    scoring: str | None


_TASKS: dict[str, _Task] = {}


def register(env_id: str, folder: str, scoring: str | None = None) -> None:
    """Add a task. Its code is imported when first needed.

    Args:
        env_id: "NAME-vN". The package `folder` must have the classes NAMEEnv and NAMEVectorEnv.
        scoring: the class in `folder.scoring`, or None if the task's policies are scored on another's.
    """
    name = f"{folder}:{env_id.rpartition('-v')[0]}"
    gymnasium.register(env_id, entry_point=f"{name}Env", vector_entry_point=f"{name}VectorEnv")
    _TASKS[env_id] = _Task(f"{name}Env", scoring and f"{folder}.scoring:{scoring}")


register("NomaUav-v0", "noma_gym.envs.one_shot", "OneShotScoring")
register("NomaUavBuild-v0", "noma_gym.envs.builder")
register("NomaUavEdit-v0", "noma_gym.envs.editor")
register("NomaUavFlight-v0", "noma_gym.envs.flight", "FlightScoring")
register("NomaUavNavigate-v0", "noma_gym.envs.navigate", "NavigateScoring")


def game_types() -> dict[str, type["Game"]]:
    """By environment id."""
    return {env_id: pkgutil.resolve_name(task.env).game_type for env_id, task in _TASKS.items()}


def scoring_types() -> dict[str, type["Scoring"]]:
    """By the name of the task. The first is the default."""
    found = [pkgutil.resolve_name(task.scoring) for task in _TASKS.values() if task.scoring]
    return {scoring.name: scoring for scoring in found}


def option_configs() -> list[type]:
    """The dataclasses of options, of any task, that comparisons and sweeps take."""
    return list(dict.fromkeys(config for x in scoring_types().values() for config in x.game_type.configs))
