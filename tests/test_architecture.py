import ast
import graphlib
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import noma_agents
import noma_gym

PACKAGE = Path(noma_gym.__file__).parent
LAYERS = [
    "beamforming",
    "files",
    "scenarios",
    "baselines",
    "plots",
    "envs",
    "experiments",
    "multi_agent",
    "cli",
]
TASKS = {path.parent.name for path in PACKAGE.glob("envs/*/game.py")} - {"core"}
MODULES = sorted(path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which this test cannot place"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(name):
    return LAYERS.index(name) if name in LAYERS else -1


def task_of(parts):
    """The task whose rules, baselines or scenario this is."""
    layer_name, folder, *_ = *parts, None
    return folder if layer_name in ("envs", "baselines", "scenarios") and folder in TASKS else None


def imports():
    for path in MODULES:
        for name in imported_names(path):
            if name.startswith("noma_gym."):
                yield path.relative_to(PACKAGE).with_suffix("").parts, tuple(name.split(".")[1:])


def test_imports_run_one_way():
    def level(parts):
        return layer({"toolkit": "envs", "__main__": "cli"}.get(parts[0], parts[0]))

    assert [(user, used) for user, used in imports() if level(used) > level(user)] == []


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions and those for type checking count too."""
    paths = {}
    for package in (PACKAGE, Path(noma_agents.__file__).parent):
        for path in package.rglob("*.py"):
            name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
            paths[name.removesuffix(".__init__")] = path
    graph = {}
    for user, path in paths.items():
        homes = {name if name in paths else name.rpartition(".")[0] for name in imported_names(path)}
        graph[user] = homes & paths.keys()
    assert sum(map(len, graph.values())) > 2 * len(graph)
    graphlib.TopologicalSorter(graph).prepare()  # raises CycleError, which names the circle


def files_that_call(*functions):
    """The files of the package with a call to a function or a method of one of these names."""
    return {
        path.relative_to(PACKAGE).as_posix()
        for path in MODULES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in functions
    }


def test_each_step_of_the_physics_has_one_door():
    assert files_that_call("links") == {"scenarios/network.py"}  # the propagation model
    assert files_that_call("InstanceBatch") == {"instance.py", "scenarios/assembly.py"}
    assert files_that_call("solve_labels") == {"beamforming/solve.py", "beamforming/outcome.py"}
    assert files_that_call("solve_within_budget") == {"beamforming/solve.py", "beamforming/outcome.py"}
    calling_cvxpys_or_numpys = {"beamforming/convex.py", "envs/core/budget_features.py"}
    assert files_that_call("solve", "solve_batch") == calling_cvxpys_or_numpys


def test_shared_code_imports_no_task():
    users = {(user, task_of(used)) for user, used in imports() if task_of(used) not in (None, task_of(user))}
    for_single_draws = [
        "envs.builder.game",
        "envs.editor.game",
        "experiments.cooperation",
        "experiments.record_search",
        "cli.records",
    ]
    compiled = {(("experiments", "warm_up"), "editor")}  # it has kernels that no environment calls
    assert users == {(tuple(name.split(".")), "one_shot") for name in for_single_draws} | compiled


def test_the_agents_use_public_names_only():
    def is_public(name):
        home, _, member = name.rpartition(".")
        return member == "__version__" or member in getattr(importlib.import_module(home), "__all__", ())

    paths = list(Path(noma_agents.__file__).parent.rglob("*.py"))
    used = {name for path in paths for name in imported_names(path) if name.startswith("noma_gym.")}
    assert len(used) > 20 and [name for name in used if not is_public(name)] == []
    attributes = [
        n
        for path in paths
        for n in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(n, ast.Attribute)
    ]
    private = {
        ast.unparse(n) for n in attributes if re.match("_[a-z]", n.attr) and ast.unparse(n.value) != "self"
    }
    assert private == {"BasePolicy._dummy_schedule"}  # Stable-Baselines3's own


@pytest.mark.parametrize(
    ("library", "home"),
    [
        ("matplotlib", "plots"),
        ("cvxpy", "beamforming"),
        ("pettingzoo", "multi_agent"),
        ("torch", None),
        ("noma_agents", None),
    ],
)
def test_heavy_libraries_stay_in_their_layer(library, home):
    users = {
        path.relative_to(PACKAGE).parts[0]
        for path in MODULES
        if any(name.split(".")[0] == library for name in imported_names(path))
    }
    assert users == ({home} if home else set())


def test_a_first_step_loads_no_heavy_library():
    program = """
import sys, gymnasium as gym
env = gym.make("noma_gym:NomaUav-v0")
env.reset(seed=0)
env.step([1, 1, 1, 1, 2, 2, 2, 2])
print(sorted({"cvxpy", "h5py", "matplotlib", "pandas", "pettingzoo", "pyproj", "torch"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
