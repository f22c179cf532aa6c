"""What the single and the vector environment have in common: their options, and which episodes they play."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded

from noma_gym._validation import whole_number
from noma_gym.envs.core.game import Game
from noma_gym.envs.core.suites import MAX_EPISODES, Playlist, suite_among
from noma_gym.scenarios import Scenario
from noma_gym.scenarios.keys import evaluation_keys, training_keys, validation_keys

_FIXED = {"suite", "split", "episodes", "render_mode", "num_envs", "n_threads", "autoreset_mode"}


class _NoEpisodeError(ResetNeeded, AttributeError):
    """An AttributeError too, so that `hasattr(env, "instance")` is False before a reset."""


def _is_same(first: Any, second: Any) -> bool:
    return np.array_equal(first, second)  # an option may be a list or an array


class Shell:
    """Holds `game`, which has `n_rows` episodes and was made with `options`.

    `_running` is that game once it has started.
    """

    game_type: ClassVar[type[Game]]
    np_random: Any

    def __init__(self, n_rows: int, n_threads: int, options: dict[str, Any]) -> None:
        name, split, episodes = (options.pop(key, None) for key in ("suite", "split", "episodes"))
        suite = None if name is None else suite_among(name, self.game_type.suites)
        split = ("train" if suite is None else "test") if split is None else split
        if split not in ("train", "validation", "test"):
            raise ValueError(f"split must be 'train', 'validation' or 'test', got {split!r}")
        if split == "train" and episodes is not None:
            raise ValueError("episodes needs a suite or split='validation', since training draws never end")
        self._tested = suite if split == "test" else None
        self.options = ({} if suite is None else suite.options) | options
        self.game = self._made(self.options, n_rows, n_threads)
        self._rows, self._started, self._playlist = np.arange(n_rows), False, None
        if self._tested is not None:
            self._playlist = Playlist(self._tested.keys(episodes), n_rows)
        elif split != "train":
            default = self.game.n_compared if suite is None else suite.episodes
            count = default if episodes is None else whole_number("episodes", episodes, 1, MAX_EPISODES)
            self._playlist = Playlist(
                evaluation_keys(0, count) if split == "test" else validation_keys(count), n_rows
            )

    @property
    def scenario(self) -> Scenario:
        """The distribution of the draws. `reset(options=...)` changes it."""
        return self.game.scenario

    @scenario.setter
    def scenario(self, value: object) -> None:
        """The distribution of the draws. `reset(options=...)` changes it."""
        raise AttributeError(
            "scenario cannot be set: change its options, as in reset(options={'power_dbm': 23})"
        )

    @property
    def n_episodes(self) -> int | None:
        """How many episodes a suite or a validation has before it starts again. None in training."""
        return None if self._playlist is None else len(self._playlist.keys)

    @property
    def _running(self) -> Any:
        if not self._started:
            raise _NoEpisodeError("call reset first: there is no episode yet")
        return self.game

    def _made(self, options: dict[str, Any], n_rows: int, n_threads: int) -> Game:
        if (suite := self._tested) is not None:
            fixed = {
                f.name: f.default for config in self.game_type.configs for f in fields(config)
            } | suite.options
            names = fixed.keys() & options.keys()
            if extra := sorted(name for name in names if not _is_same(options[name], fixed[name])):
                raise ValueError(
                    f"a suite fixes its scenario, so leave out {', '.join(extra)} or use split='train'"
                )
        game = self.game_type.make(options, n_threads, rounded=suite is not None)
        game.check_capacity(n_rows)
        return game

    def _changes(self, options: Any, *others: str) -> dict[str, Any]:
        """The entries of `reset`'s options, beside `others`, that differ from the environment's."""
        if not isinstance(options, Mapping):
            raise ValueError(f"options must be a dict, got {type(options).__name__}")
        return {
            name: value
            for name, value in options.items()
            if name not in (*others, "minari_autoseed") and not _is_same(value, self.options.get(name, ...))
        }

    def _start(self, changes: dict[str, Any], given: Any, name: str) -> None:
        """Begin every episode, on the draws `given` or else on the next ones. An error changes nothing."""
        game, options = self.game, self.options
        if changes:
            if fixed := sorted(_FIXED & set(changes)):
                raise ValueError(
                    f"{fixed[0]} is set when the environment is made, and reset cannot change it"
                )
            game = self._made(options := options | changes, len(self._rows), game.n_threads)
            for kind in ("observation_space", "action_space"):
                if (new := getattr(game, kind)) != (old := getattr(self.game, kind)):
                    raise ValueError(
                        f"reset cannot change {', '.join(changes)} so: the {kind} would go from {old} to "
                        f"{new}. Make another environment, or one with the max_streams that every stage needs"
                    )
        if given is None:
            game.start(self._keys(self._rows))
        else:
            game.start_on(given, name)
        self.game, self.options, self._started = game, options, True

    def _keys(self, rows: np.ndarray) -> np.ndarray:
        return (
            training_keys(self.np_random, len(rows)) if self._playlist is None else self._playlist.deal(rows)
        )
