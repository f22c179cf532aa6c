"""Every public name explains itself, and the examples in the docstrings run."""

import dataclasses
import doctest
import importlib
import inspect
import pkgutil
import re
from functools import cached_property
from pathlib import Path

import gymnasium as gym
import pytest

import noma_agents
import noma_gym
from noma_gym.envs.registry import game_types
from noma_gym.scenarios import ScenarioConfig

# The manual uses these, or public functions return them, but no `__all__` lists them.
NOT_EXPORTED = [
    "noma_agents.agent:Agent",
    "noma_agents.policy:EquivariantPolicy",
    "noma_gym.baselines.flight.shortlist:Shortlist",
    "noma_gym.geometry:Geometry",
    "noma_gym.multi_agent.parallel:GbsParallelEnv",
    "noma_gym.multi_agent.vector:GbsVectorEnv",
    "noma_gym.plots.viewer:Viewer",
]
PROPERTIES = property, cached_property


def modules_that_hold(text):
    for package in (noma_gym, noma_agents):
        folder = Path(package.__file__).parent
        for path in sorted(folder.rglob("*.py")):
            if text in path.read_text(encoding="utf-8"):
                yield ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(
                    ".__init__"
                )


def is_ours(value):
    return (inspect.isfunction(value) or inspect.isclass(value)) and value.__module__.startswith("noma_")


def public_objects():
    """Each public function and class, and each public method and property that we wrote, by its full name."""
    modules = map(importlib.import_module, modules_that_hold("__all__ = "))
    named = [getattr(module, name) for module in modules for name in module.__all__]
    found = {}
    for value in filter(is_ours, named + [pkgutil.resolve_name(name) for name in NOT_EXPORTED]):
        found[f"{value.__module__}.{value.__qualname__}"] = value
        for owner in filter(is_ours, getattr(value, "__mro__", ())):
            for name, member in vars(owner).items():
                member = getattr(member, "__func__", member)  # of a class method or a static one
                if not name.startswith("_") and (
                    inspect.isfunction(member) or isinstance(member, PROPERTIES)
                ):
                    found[f"{owner.__module__}.{owner.__qualname__}.{name}"] = member
    return found


def docstring(value):
    """Its own and never an inherited one, but a class's goes on with its constructor's."""
    own = inspect.cleandoc(value.__doc__ or "")
    if not inspect.isclass(value):
        return own
    if not own or own.startswith(f"{value.__name__}("):  # as a dataclass or a named tuple makes up
        return ""
    return f"{own}\n\n{docstring(value.__init__) if is_ours(value.__init__) else ''}"


def described(value):
    """The names that have an entry in a Google-style section."""
    sections = re.findall(r"^(?:Args|Keyword Args|Attributes):\n((?: .*\n?)+)", docstring(value), re.M)
    return set(re.findall(r"^    \**(\w+)(?: \(.*?\))?: \S", "\n".join(sections), re.M))


def arguments(value):
    if isinstance(value, PROPERTIES):
        return set()
    if dataclasses.is_dataclass(value):
        return {declared.name for declared in dataclasses.fields(value)}
    return set(inspect.signature(value).parameters) - {"self", "cls"}


def test_public_names_have_a_docstring_that_gives_every_argument():
    found, faults = public_objects(), {}
    for name, value in found.items():
        if not docstring(value):
            faults[name] = "has no docstring"
        elif missing := arguments(value) - described(value):
            faults[name] = f"does not describe {', '.join(sorted(missing))}"
    assert len(found) > 150
    assert faults == {}


@pytest.mark.parametrize("entry_point", ["entry_point", "vector_entry_point"])
@pytest.mark.parametrize("env_id", game_types())
def test_an_environment_gives_its_rules_and_its_options(env_id, entry_point):
    env_type = pkgutil.resolve_name(getattr(gym.spec(env_id), entry_point))
    text, game = docstring(env_type), env_type.game_type
    assert re.findall(r"^\*\*(\w+)\.\*\*", text, re.M)[:4] == ["Observation", "Action", "Reward", "End"]
    named = described(env_type) | set(re.findall(r"`(\w+)`", text))
    assert {*game.own_option_names(), *(config.__name__ for config in game.configs)} <= named


def test_a_config_lists_each_option_with_its_help_range_and_default():
    text = " ".join(docstring(ScenarioConfig).split())
    assert "n_gbs: Ground base stations (GBSs) that the UAV sees, N. From 1 to 256. Default: 8." in text
    assert "uav_array: Shape of the UAV's level array. One of linear, planar. Default: linear." in text


@pytest.mark.parametrize("module", list(modules_that_hold(">>> ")))
def test_examples_run(module, tmp_path, monkeypatch):
    """Each starts with no names, so that a reader can paste it."""
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(module), globs={}, verbose=False)
    assert attempted and not failed
