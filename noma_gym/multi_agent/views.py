"""Cuts the single agent's observation into one for each GBS.

An agent's observation has these parts, in this order:

    index    N flags, of which its own is 1
    report   the entries of its GBS's block that depend on no other cell
    course   in a flight, the entries that all GBSs share
    table    a row for each of the N GBSs; not in the view "own"
    state    the single agent's observation; only in the view "all"

A row of the table has three flags, then that GBS's report, and then the entries of their pair's block that
depend on no third cell. The row of a GBS that is not heard is all zeros.
"""

from collections.abc import Collection
from dataclasses import asdict
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym._squashing import FEATURE_BOUND
from noma_gym.envs.core.features import IS_OCCUPIED, LOG_SINR
from noma_gym.envs.core.game import LabellingGame, MisfitError
from noma_gym.instance import InstanceBatch
from noma_gym.multi_agent.hearing import ViewOptions, ranks_ahead
from noma_gym.multi_agent.heuristic import Knowledge, heuristic_label

# A row of the table.
_IS_HEARD = 0
_IS_ITSELF = 1
_IS_AHEAD = 2
_REPORT_START = 3


def agent_names(n_gbs: int) -> list[str]:
    """In the instance's order."""
    return [f"gbs_{gbs}" for gbs in range(n_gbs)]


def check_agents(name: str, given: Collection[Any], agents: list[str]) -> None:
    """Raise MisfitError unless the keys `given` are just the `agents`."""
    wanted = f"{name} must have an entry for each agent from {agents[0]} to {agents[-1]}"
    if unknown := [key for key in given if key not in agents]:
        raise MisfitError(f"{wanted} and no other, but has {unknown[0]!r}")
    if missing := [agent for agent in agents if agent not in given]:
        raise MisfitError(f"{wanted}, but lacks {missing[0]}")


class Views:
    """The agents' observations in one game.

    Attributes:
        game: The game whose observation is cut up.
        options: What an agent sees.
        space: That of one agent's observation.
    """

    def __init__(self, game: LabellingGame, options: ViewOptions) -> None:
        self.game = game
        self.options = options
        scenario = game.scenario
        observer = game.observer
        if options.view == "neighbours" and scenario.network is None:
            options.heard(scenario.draw([0]))  # which refuses draws without positions

        self._n_gbs = scenario.n_gbs
        report_width = len(observer.local_gbs_columns)
        self._pair_start = _REPORT_START + report_width
        self._row_width = self._pair_start + len(observer.local_pair_columns)
        self._table_start = self._n_gbs + report_width + observer.n_shared
        table_size = 0 if options.view == "own" else self._n_gbs * self._row_width
        self._table_end = self._table_start + table_size
        state_size = spaces.flatdim(observer.space) if options.view == "all" else 0
        self.space = spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (self._table_end + state_size,), np.float32)

    def following(self, game: LabellingGame) -> "Views":
        """The views of `game`, which is a new one if a reset has changed the options."""
        if game is self.game:
            return self
        views = Views(game, self.options)
        if views.space != self.space:
            raise ValueError(f"reset cannot change an agent's observation from {self.space} to {views.space}")
        return views

    def for_the_game(self, reset_options: Any) -> Any:
        """The options of a reset without those of the view, which must stay as they are."""
        if not isinstance(reset_options, dict):
            return reset_options
        fixed = asdict(self.options)
        for name, value in fixed.items():
            if reset_options.get(name, value) != value:
                raise ValueError(f"{name} is set when the environment is made, and reset cannot change it")
        return {name: value for name, value in reset_options.items() if name not in fixed}

    def observe(self, states: np.ndarray, draws: InstanceBatch) -> np.ndarray:
        """(B, N, size) float32, from the single agent's observations `states` of the B `draws`."""
        observer = self.game.observer
        gbs_blocks, pair_blocks = observer.split(states)
        reports = gbs_blocks[..., observer.local_gbs_columns]
        course = states[:, None, states.shape[1] - observer.n_shared :]
        parts = [np.eye(self._n_gbs, dtype=np.float32), reports, course]
        if self.options.view != "own":
            parts.append(self._tables(reports, pair_blocks[..., observer.local_pair_columns], draws))
        if self.options.view == "all":
            shown = observer.ranked(states)[0] if self.options.ranked else states
            parts.append(shown[:, None])
        leading = len(states), self._n_gbs
        return np.concatenate([np.broadcast_to(part, (*leading, part.shape[-1])) for part in parts], axis=2)

    def _tables(self, reports: np.ndarray, of_pairs: np.ndarray, draws: InstanceBatch) -> np.ndarray:
        """(B, N, N * row width), from `reports` (B, N, F) and `of_pairs` (B, pairs, G)."""
        n_draws = len(reports)
        tables = np.zeros((n_draws, self._n_gbs, self._n_gbs, self._row_width), np.float32)
        tables[..., _IS_HEARD] = 1
        tables[..., _IS_ITSELF] = np.eye(self._n_gbs)
        tables[..., _IS_AHEAD] = ranks_ahead(draws)
        tables[..., _REPORT_START : self._pair_start] = reports[:, None]
        first, second = np.triu_indices(self._n_gbs, 1)
        tables[:, first, second, self._pair_start :] = of_pairs
        tables[:, second, first, self._pair_start :] = of_pairs
        heard = self.options.heard(draws)
        tables[~heard] = 0
        if self.options.ranked:  # among those that it hears, so that the order betrays nothing of the others
            weakness = np.where(heard, -reports[:, None, :, LOG_SINR], np.inf)
            order = np.argsort(weakness, axis=2, kind="stable")
            tables = tables[np.arange(n_draws)[:, None, None], np.arange(self._n_gbs)[:, None], order]
        return tables.reshape(n_draws, self._n_gbs, -1)

    def heuristic(self, observation: Any) -> int:
        """The label of `local_heuristic`, from one agent's observation alone."""
        seen = np.asarray(observation)
        if seen.shape != self.space.shape:
            raise MisfitError(f"observation must have an agent's shape {self.space.shape}, got {seen.shape}")
        if self.options.ranked and self.options.view == "neighbours":
            raise ValueError("the heuristic needs the neighbours' indices, which ranked=True hides")
        gbs = int(seen[: self._n_gbs].argmax())
        if self.options.view == "own":
            table = np.zeros((self._n_gbs, self._row_width))
            table[gbs, [_IS_HEARD, _IS_ITSELF]] = 1
            table[gbs, _REPORT_START + IS_OCCUPIED] = seen[self._n_gbs + IS_OCCUPIED]
        else:
            table = seen[self._table_start : self._table_end].reshape(self._n_gbs, self._row_width)
        flags = table == 1
        known = Knowledge(
            gbs=int(flags[:, _IS_ITSELF].argmax()),
            heard=flags[:, _IS_HEARD],
            ahead=flags[:, _IS_AHEAD],
            occupied=flags[:, _REPORT_START + IS_OCCUPIED],
        )
        return heuristic_label(known, self.game.scenario.n_antennas)
