"""Which episodes are played: fresh ones for training, or a fixed list. A suite is such a list with a name."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from noma_gym._validation import suggestion, whole_number
from noma_gym.envs.registry import game_types
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.keys import suite_keys

MAX_EPISODES = 100_000
BITS = 16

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
    known, wanted = _by_name(suites), str(name).lower()
    if wanted in known:
        return known[wanted]
    if homes := [env_id for env_id, game in game_types().items() if wanted in _by_name(game.suites)]:
        raise ValueError(f"suite {name!r} belongs to {' and '.join(homes)}")
    valid = ", ".join(dict.fromkeys(suite.name for suite in known.values()))
    raise ValueError(f"unknown suite {name!r}{suggestion(wanted, known) or f'; the valid ones are {valid}'}")


def _by_name(suites: Iterable[Suite]) -> Mapping[str, Suite]:
    return {name: s for s in suites for name in (s.name.rpartition("-v")[0], s.name, *s.aliases)}


class Playlist:
    """Deals out `keys` again and again. Of B rows, row b gets the episodes b, b + B, b + 2B and so on."""

    _last_dealers: ClassVar[dict[tuple[int, int], object]] = {}  # by list, to notice copies that take turns

    def __init__(self, keys: np.ndarray, n_rows: int) -> None:
        self.keys, self._next = keys, np.arange(n_rows)
        self._first_seed: int | None = None
        self._token, self._has_dealt, self._has_warned = object(), False, False
        if len(keys) % n_rows:
            _log.warning(
                f"{n_rows} environments cannot share {len(keys)} episodes evenly, so an evaluation may "
                f"repeat some and miss others. Choose a number that divides {len(keys)}."
            )

    def seek(self, seeds: Mapping[int, int]) -> None:
        """Seeds, by row, count from the first one given. So a loop that seeds each reset plays in order."""
        for row, seed in seeds.items():
            self._first_seed = seed - row if self._first_seed is None else self._first_seed
            self._next[row] = (seed - self._first_seed) % len(self.keys)

    def deal(self, rows: np.ndarray) -> np.ndarray:
        name = self.keys.item(0), len(self.keys)
        if (
            self._has_dealt
            and self._last_dealers.get(name, self._token) is not self._token
            and not self._has_warned
        ):
            self._has_warned = True
            _log.warning(
                "Several environments play the same episodes side by side. To share the episodes out, "
                "use one native vector environment, from gym.make_vec or noma_agents.vec_env.make_vec_env."
            )
        self._last_dealers[name], self._has_dealt = self._token, True
        keys = self.keys[self._next[rows] % len(self.keys)]
        self._next[rows] += len(self._next)
        return keys

    def take_back(self, rows: np.ndarray) -> None:
        """Deal these rows' last episodes once more."""
        self._next[rows] -= len(self._next)


def rounded_batch(batch: InstanceBatch) -> InstanceBatch:
    """Channels, noise and power to `BITS` bits, so that maths libraries that differ in the last agree."""
    parts = batch.channels.view(np.float64)
    # One grid for each GBS, since a small entry inherits the error of the large terms that made it.
    channels = _on_grid(parts, np.abs(parts).max(axis=-1, keepdims=True)).view(np.complex128)
    noise = _on_grid(batch.noise, batch.noise)
    user_power = None if batch.user_power is None else batch.user_power / batch.noise * noise
    power = _on_grid(batch.power, batch.power)
    return replace(batch, channels=channels, noise=noise, power=power, user_power=user_power)


def _on_grid(values: np.ndarray, scale: np.ndarray) -> np.ndarray:
    shift = BITS - np.frexp(scale)[1]
    return np.ldexp(np.rint(np.ldexp(values, shift)), -shift) + 0.0  # adding zero turns -0.0 into 0.0
