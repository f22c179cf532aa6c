"""Whose reports each GBS gets."""

import logging
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from noma_gym._validation import true_or_false, whole_number
from noma_gym.envs.core.game import MisfitError
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.layout import ground_distances

VIEWS = "own", "neighbours", "all"

_DEFAULT_NEIGHBOURS = 3
_ROUNDING_M = 1e-6  # so that GBSs on a grid count as equally near


@dataclass(frozen=True)
class ViewOptions:
    """The options that say what an agent sees, as `parallel_env` describes them."""

    view: str
    n_neighbours: int | None  # None in the other views
    ranked: bool

    @classmethod
    def checked(cls, view: Any, n_neighbours: Any, ranked: Any) -> Self:
        """From a user's values."""
        if not isinstance(view, str) or view not in VIEWS:
            raise ValueError(f"view must be 'own', 'neighbours' or 'all', got {view!r}")
        if view == "neighbours":
            given = _DEFAULT_NEIGHBOURS if n_neighbours is None else n_neighbours
            n_neighbours = whole_number("n_neighbours", given, 1)
        elif n_neighbours is not None:
            raise ValueError(f"n_neighbours needs view='neighbours', got view={view!r}")
        is_ranked = true_or_false("ranked", ranked)
        if is_ranked and view == "own":
            logging.getLogger("noma_gym").warning("ranked has no effect with view='own', which has one GBS.")
        return cls(view=view, n_neighbours=n_neighbours, ranked=is_ranked)

    def heard(self, draws: InstanceBatch) -> np.ndarray:
        """(B, N, N) bool, whether the row's GBS has the report of the column's. Each has its own."""
        n_gbs = draws.n_gbs
        if self.n_neighbours is None:
            in_each_draw = np.eye(n_gbs, dtype=bool) | (self.view == "all")
            return np.broadcast_to(in_each_draw, (len(draws), n_gbs, n_gbs))
        if draws.geometry is None:
            raise MisfitError(
                "view='neighbours' needs the GBSs' positions, and these draws have no geometry: use "
                "view='own' or view='all'"
            )
        distances_m = ground_distances(draws.geometry.gbs_m)
        last = min(self.n_neighbours, n_gbs - 1)  # the GBS itself comes first
        reach_m = np.sort(distances_m, axis=2)[..., last, None]
        return distances_m <= reach_m + _ROUNDING_M


def ranks_ahead(draws: InstanceBatch) -> np.ndarray:
    """(B, N, N) bool, whether the heuristic ranks the column's GBS before the row's.

    It compares the strengths themselves, since float32 observations would make ties of some that differ.
    """
    strengths = draws.strengths
    own = strengths[:, :, None]
    other = strengths[:, None, :]
    has_lower_index = np.tri(draws.n_gbs, k=-1, dtype=bool)
    return (other > own) | ((other == own) & has_lower_index)
