"""What the single and the vector environment have in common: their options, and which episodes they play."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded

from noma_gym._validation import whole_number
from noma_gym.envs.core.game import Game
from noma_gym.envs.core.suites import MAX_EPISODES, Playlist, Suite, suite_among
from noma_gym.scenarios import Scenario
from noma_gym.scenarios.keys import evaluation_keys, training_keys, validation_keys

# The options that `reset` cannot change.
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
        suite_name = options.pop("suite", None)
        split = options.pop("split", None)
        episodes = options.pop("episodes", None)
        suite = None if suite_name is None else suite_among(suite_name, self.game_type.suites)
        if split is None:
            split = "train" if suite is None else "test"
        if split not in ("train", "validation", "test"):
            raise ValueError(f"split must be 'train', 'validation' or 'test', got {split!r}")
        if split == "train" and episodes is not None:
            raise ValueError("episodes needs a suite or split='validation', since training draws never end")

        self._tested = suite if split == "test" else None  # the suite whose own episodes are played
        self.options = ({} if suite is None else suite.options) | options
        self.game = self._made(self.options, n_rows, n_threads)
        self._rows = np.arange(n_rows)
        self._started = False
        self._playlist = None
        if split != "train":
            self._playlist = Playlist(self._listed_keys(suite, split, episodes), n_rows)

    def _listed_keys(self, suite: Suite | None, split: str, episodes: int | None) -> np.ndarray:
        """The fixed episodes of a test or a validation."""
        if self._tested is not None:
            return self._tested.keys(episodes)
        default = self.game.n_compared if suite is None else suite.episodes
        count = default if episodes is None else whole_number("episodes", episodes, 1, MAX_EPISODES)
        return evaluation_keys(0, count) if split == "test" else validation_keys(count)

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
        if self._tested is not None:
            self._check_suite_is_kept(self._tested, options)
        game = self.game_type.make(options, n_threads, rounded=self._tested is not None)
        game.check_capacity(n_rows)
        return game

    def _check_suite_is_kept(self, suite: Suite, options: dict[str, Any]) -> None:
        defaults = {x.name: x.default for config in self.game_type.configs for x in fields(config)}
        fixed = defaults | suite.options
        fixed.pop("reward", None)  # it changes no draw
        changed = [name for name in fixed.keys() & options.keys() if not _is_same(options[name], fixed[name])]
        if changed:
            raise ValueError(
                f"a suite fixes its scenario, so leave out {', '.join(sorted(changed))} or use split='train'"
            )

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
        game = self._changed_game(changes) if changes else self.game
        if given is None:
            game.start(self._keys(self._rows))
        else:
            game.start_on(given, name, self.np_random)
        if changes:
            self.game = game
            self.options = self.options | changes
        self._started = True

    def _changed_game(self, changes: dict[str, Any]) -> Game:
        """A new game with these changes to the options. It must have the same spaces."""
        if fixed := sorted(_FIXED & set(changes)):
            raise ValueError(f"{fixed[0]} is set when the environment is made, and reset cannot change it")
        game = self._made(self.options | changes, len(self._rows), self.game.n_threads)
        game.step_limit = self.game.step_limit
        for kind in ("observation_space", "action_space"):
            old = getattr(self.game, kind)
            new = getattr(game, kind)
            if new != old:
                raise ValueError(
                    f"reset cannot change {', '.join(changes)} so: the {kind} would go from {old} to "
                    f"{new}. Make another environment, or one with the max_streams that every stage needs"
                )
        return game

    def _keys(self, rows: np.ndarray) -> np.ndarray:
        """The keys of the next episodes of `rows`."""
        if self._playlist is None:
            return training_keys(self.np_random, len(rows))
        return self._playlist.deal(rows)
