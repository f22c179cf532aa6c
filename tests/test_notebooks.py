import json
import runpy
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
each_notebook = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]


def pictures(notebook):
    kinds = [[kind for o in cell["outputs"] for kind in o.get("data", {})] for cell in code_cells(notebook)]
    return [sum(kind.startswith("image/") for kind in cell) for cell in kinds]


@each_notebook
def test_it_runs_and_draws_what_is_stored(path):
    pytest.importorskip("nbclient")
    if "noma_agents" in path.read_text(encoding="utf-8"):
        pytest.importorskip("sb3_contrib")
    fresh = runpy.run_path(str(FOLDER / "refresh.py"))["executed"](path)
    assert pictures(fresh) == pictures(json.loads(path.read_bytes()))


@each_notebook
def test_it_reads_well_without_running(path):
    text = path.read_text(encoding="utf-8")
    notebook = json.loads(text)
    counts = [cell["execution_count"] for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert sum(pictures(notebook)) > 0
    assert len(text) < 700_000
    assert [
        litter for litter in ("/tmp/", "/home/", "site-packages", "\\u001b", '"stderr"') if litter in text
    ] == []
