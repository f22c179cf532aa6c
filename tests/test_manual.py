import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def code_of(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S))


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=lambda page: page.stem)
def test_its_python_blocks_run(page, tmp_path):
    code = code_of(page)
    if page.stem == "env-navigate":  # its training takes minutes, and benchmarks/stock_ppo.py runs it whole
        code = code.replace("learn(600_000)", "learn(1)").replace('suite="navigate-v1"', "navigate=True")
    if page.stem == "multi-agent":  # likewise, with benchmarks/multi_agent.py
        code = code.replace("learn(1_800_000)", "learn(1)").replace('suite="paper"', "episodes=5")
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if page.name == "README.md":
        rates = dict(re.findall(r"^(PPO|heuristic|optimal) +([\d.]+) ±", done.stdout, re.M))
        assert 1.03 * float(rates["heuristic"]) <= float(rates["PPO"]) <= float(rates["optimal"])


@each_page
def test_its_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@each_page
def test_its_tables_have_a_header_and_rows_of_its_length(page):
    for table in re.findall(r"(?:^\|.*\n)+", page.read_text(encoding="utf-8"), re.M):
        rows = table.splitlines()
        assert [index for index, row in enumerate(rows) if re.fullmatch(r"[|: -]+", row)] == [1], rows[0]
        assert len({len(re.findall(r"(?<!\\)\|", row)) for row in rows}) == 1, rows[0]
