"""The policies that `noma-gym compare` finds. Weights are read at the first call."""

from functools import cache

import numpy as np

from noma_agents.loading import SHIPPED, load
from noma_gym import Instance

load_policy = load
_loaded = cache(load)


def agent(instance: Instance) -> np.ndarray:
    """The shipped agent, greedy."""
    return _loaded()(instance)


def agent_best_of_16(instance: Instance, *, rng: np.random.Generator | None = None) -> np.ndarray:
    """The shipped agent's best of 16 tries."""
    return _loaded(best_of=16)(instance, rng=rng)


def builder_agent(instance: Instance) -> np.ndarray:
    """The shipped agent for the builder, which learned by reinforcement alone."""
    return _loaded(SHIPPED / "builder.npz")(instance)


def flight_agent(instance: Instance) -> np.ndarray:
    """The shipped agent for flights."""
    return _loaded(SHIPPED / "flight.npz")(instance)


def navigate_agent(instance: Instance) -> int:
    """The shipped agent for missions."""
    return _loaded(SHIPPED / "navigate.npz")(instance)
