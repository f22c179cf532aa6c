import ast
import subprocess
import sys
from pathlib import Path

import pytest

import noma_gym

PACKAGE = Path(noma_gym.__file__).parent
LAYERS = ["beamforming", "files", "scenarios", "baselines", "plots", "envs", "experiments", "cli"]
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


def test_imports_run_one_way():
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in MODULES
        for name in imported_names(path)
        if name.startswith("noma_gym.")
        and layer(name.split(".")[1]) > layer(path.relative_to(PACKAGE).parts[0])
    ]
    assert wrong == []


@pytest.mark.parametrize(
    ("library", "home"),
    [("matplotlib", "plots"), ("cvxpy", "beamforming"), ("torch", None), ("noma_agents", None)],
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
print(sorted({"cvxpy", "h5py", "matplotlib", "pandas", "pyproj", "torch"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
