"""Which episodes are played: fresh ones for training, or a fixed list. A suite is such a list with a name."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from noma_gym._validation import suggestion, whole_number
from noma_gym.envs.registry import game_types
from noma_gym.scenarios.keys import suite_keys

MAX_EPISODES = 100_000

_log = logging.getLogger("noma_gym")


@dataclass(frozen=True)
class Suite:
    """A published one never changes. Suites of one `series` share their keys, and so their draws."""

    name: str
    series: str
    episodes: int
    options: dict[str, Any] = field(default_factory=dict)
    aliases: tuple[str, ...] = ()

    def keys(self, episodes: int | None = None) -> np.ndarray:
        """All keys, or the first few."""
        count = self.episodes if episodes is None else episodes
        return suite_keys(self.series, whole_number(f"episodes of {self.name}", count, 1, self.episodes))


def suite_among(name: str, suites: Iterable[Suite]) -> Suite:
    """The suite of this name. A name without a version means the newest."""
    known = _by_name(suites)
    wanted = str(name).lower()
    if wanted in known:
        return known[wanted]
    if homes := [env_id for env_id, game in game_types().items() if wanted in _by_name(game.suites)]:
        raise ValueError(f"suite {name!r} belongs to {' and '.join(homes)}")
    valid = ", ".join(dict.fromkeys(suite.name for suite in known.values()))
    hint = suggestion(wanted, known) or f"; the valid ones are {valid}"
    raise ValueError(f"unknown suite {name!r}{hint}")


def _by_name(suites: Iterable[Suite]) -> Mapping[str, Suite]:
    """Each suite under all its names. The last of several versions takes the name that has none."""
    known: dict[str, Suite] = {}
    for suite in suites:
        unversioned, _, _ = suite.name.rpartition("-v")
        known |= dict.fromkeys((unversioned, suite.name, *suite.aliases), suite)
    return known


class Playlist:
    """Deals out `keys` again and again. Of B rows, row b gets the episodes b, b + B, b + 2B and so on."""

    # The token of the playlist that last dealt each list of keys, which is known by its first and its length.
    _last_dealers: ClassVar[dict[tuple[int, int], object]] = {}

    def __init__(self, keys: np.ndarray, n_rows: int) -> None:
        self.keys = keys
        self._next = np.arange(n_rows)  # each row's next episode
        self._first_seed: int | None = None
        self._token = object()
        self._has_dealt = False
        self._has_warned = False
        if len(keys) % n_rows:
            _log.warning(
                f"{n_rows} environments cannot share {len(keys)} episodes evenly, so an evaluation may "
                f"repeat some and miss others. Choose a number that divides {len(keys)}."
            )

    def seek(self, seeds: Mapping[int, int]) -> None:
        """Seeds, by row, count from the first one given. So a loop that seeds each reset plays in order."""
        for row, seed in seeds.items():
            if self._first_seed is None:
                self._first_seed = seed - row
            self._next[row] = (seed - self._first_seed) % len(self.keys)

    def deal(self, rows: np.ndarray) -> np.ndarray:
        """The keys of the next episodes of `rows` (Q,)."""
        self._warn_if_taking_turns()
        keys = self.keys[self._next[rows] % len(self.keys)]
        self._next[rows] += len(self._next)
        return keys

    def _warn_if_taking_turns(self) -> None:
        """If another playlist has dealt these keys since this one did, both play every episode."""
        name = self.keys.item(0), len(self.keys)
        another_dealt = self._last_dealers.get(name, self._token) is not self._token
        if self._has_dealt and another_dealt and not self._has_warned:
            self._has_warned = True
            _log.warning(
                "Several environments play the same episodes side by side. To share the episodes out, "
                "use one native vector environment, from gym.make_vec or noma_agents.vec_env.make_vec_env."
            )
        self._last_dealers[name] = self._token
        self._has_dealt = True

    def take_back(self, rows: np.ndarray) -> None:
        """Deal these rows' last episodes once more."""
        self._next[rows] -= len(self._next)
