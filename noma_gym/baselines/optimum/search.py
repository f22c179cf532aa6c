"""Solves the sets of the packings that look best under bounds, until no such packing is left."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from noma_gym.baselines.optimum.packing import SetTable, best_packings, rate_prospects
from noma_gym.baselines.optimum.table import bound_all_groups
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.group_gains import solve_roles
from noma_gym.beamforming.roles import links_of, stream_roles
from noma_gym.beamforming.water_filling import water_levels
from noma_gym.instance import Instance, as_batch
from noma_gym.scenarios.occupancy import backhaul_links

MAX_SEARCHED_GBS = 62  # sets are int64 masks
_MAX_ROUNDS = 100
_MAX_PACKINGS = 1024
_FIRST_STEPS, _MAX_STEPS = 3 * 10**7, 10**9  # a round's steps grow until they pass this
_MAX_UNFINISHED = 16


class Search:
    """Holds the best assignment so far, and a bound on everything it has explored.

    A stream's gain depends only on its own set once it is known which *optional* GBSs decode anything:
    those that, with label 0, may need no null. So each choice of them is one packing problem.
    """

    def __init__(
        self, instance: Instance, noma: bool, n_streams: int, tolerance: float, max_nodes: int | None
    ) -> None:
        self._batch, self._tolerance, self._max_nodes = as_batch(instance), tolerance, max_nodes
        occupied = self._batch.occupied[0]
        optional = ~occupied
        if instance.backhaul is not None:
            optional |= backhaul_links(occupied[None], instance.backhaul)[0].any(axis=0)
        self._optional = optional.nonzero()[0].tolist()
        self._always = (~optional).nonzero()[0].tolist() if noma else []
        self._n_streams, self._unfinished = n_streams, 0
        self.labels = np.zeros(instance.n_gbs, np.int64)
        self.rate = self.level = self.bound = 0.0

    @property
    def n_sets(self) -> int:
        """How many sets `run` has to bound."""
        return 3 ** len(self._optional) * 2 ** len(self._always)

    def offer(self, labels: np.ndarray, gains: np.ndarray) -> None:
        """Keep the best of the assignments `labels` (L, N), whose streams have `gains` (L, J)."""
        rates, levels = water_levels(gains, self._batch.power[0])
        best = rates.argmax()
        if rates[best] > self.rate:
            self.labels, self.rate, self.level = labels[best], rates.item(best), levels.item(best)

    def run(self) -> None:
        batch = self._batch
        draw = batch.channels[0], batch.noise[0], batch.occupied[0], links_of(batch)[0]
        for members in map(np.array, self._choices()):
            bounds = bound_all_groups(*draw, members)
            record_solver_calls(len(bounds) - 1)
            self.bound = max(self.bound, self._pack(members, bounds))

    def _choices(self) -> Iterator[list[int]]:
        for size in range(0 if self._always else 1, len(self._optional) + 1):
            for chosen in combinations(self._optional, size):
                yield sorted(self._always + list(chosen))

    def _pack(self, members: np.ndarray, bounds: np.ndarray) -> float:
        """Search the packings of `members`, and return a rate that none of them beats."""
        power = self._batch.power.item(0)
        within, prospects, gains = np.zeros((3, len(bounds)))
        settled = np.zeros(len(bounds), bool)
        settled[0] = True
        n_packings, n_steps = 6, _FIRST_STEPS
        for _ in range(_MAX_ROUNDS):
            to_beat = self.rate * (1 + self._tolerance)
            level = self.level or power + 1 / max(bounds.max(), 1e-300)
            table = tuple(SetTable(bounds, within, prospects, level, power, to_beat))
            rate_prospects(table)
            alive = prospects.nonzero()[0]
            if not len(alive):
                return to_beat
            order = alive[prospects[alive].argsort(kind="stable")[::-1]]
            shape = n_packings, min(len(members), self._n_streams)
            packings, floors = np.zeros(shape, np.int64), np.zeros(shape)
            ceiling, finished = best_packings(table, order, n_steps, packings, floors)
            if ceiling <= to_beat:
                break
            unsettled, rate_before = ~settled[packings], self.rate
            todo = dict(zip(packings[unsettled].tolist(), floors[unsettled].tolist(), strict=True))
            if todo:
                self._solve_sets(members, todo, gains, bounds, settled)
            self._offer_packings(members, packings, gains)
            stalled = not todo and self.rate == rate_before
            if (stalled and (finished or n_steps > _MAX_STEPS)) or self._unfinished > _MAX_UNFINISHED:
                break
            n_steps *= 4 if stalled else 1
            n_packings = min(3 * n_packings, _MAX_PACKINGS)
        return ceiling

    def _solve_sets(
        self,
        members: np.ndarray,
        todo: dict[int, float],
        gains: np.ndarray,
        bounds: np.ndarray,
        settled: np.ndarray,
    ) -> None:
        """Tighten the sets in `todo`, each to its gain or down to its floor."""
        sets, floors = np.array(list(todo)), np.array(list(todo.values()))
        rows, labels = np.zeros(len(sets), np.int64), np.zeros((len(sets), self._batch.n_gbs), np.int64)
        labels[:, members] = 2 - (sets[:, None] >> np.arange(len(members)) & 1)
        roles = stream_roles(self._batch, rows, labels, 1)
        solved = solve_roles(self._batch, rows, roles, self._tolerance, self._max_nodes, 1, floors)
        found, proved = solved.found[:, 0], solved.bounds[:, 0]
        gains[sets], bounds[sets] = found, np.minimum(bounds[sets], proved)
        closed, above_floor = proved <= found * (1 + self._tolerance), proved > floors * (1 + self._tolerance)
        settled[sets] = closed | above_floor
        if self._max_nodes != 0:  # each of these used up a whole node budget
            self._unfinished += int(np.count_nonzero(above_floor & ~closed))

    def _offer_packings(self, members: np.ndarray, packings: np.ndarray, gains: np.ndarray) -> None:
        streams, bits = np.arange(1, packings.shape[1] + 1), np.arange(len(members))
        labels = np.zeros((len(packings), self._batch.n_gbs), np.int64)
        labels[:, members] = streams @ (packings[:, :, None] >> bits & 1)
        self.offer(labels, gains[packings])
