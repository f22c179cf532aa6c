"""The leaderboard's Markdown tables, and their place in a page."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noma_gym.envs.core.suites import Suite
from noma_gym.experiments.compare import choose_policies, plan_comparison
from noma_gym.experiments.policies import installed_policies
from noma_gym.experiments.report import bound_rows, caveats, figure_rows, policy_rows
from noma_gym.experiments.runs import PolicyError, Progress, run_policy
from noma_gym.experiments.suites import SUITES, suite_scoring
from noma_gym.files.own.atomic import replacing

_SUMMARY = "summary"


def suite_section(suite: Suite, extra_policies: list[str], progress: Progress | None = None) -> str:
    """Plays the baselines, the shipped agents if they can run here, and `extra_policies`."""
    scoring = suite_scoring(suite)
    agents = [name for name in scoring.agents if name in installed_policies()]
    agents = [name for name in agents if can_play(name, suite, ImportError)]
    policies = [*scoring.default_policies, scoring.optimum_name, *agents, *extra_policies]
    return markdown(plan_comparison(policies, None, 0, suite.name, True, {}).play(progress).summary())


def can_play(name: str, suite: Suite, excuse: type[Exception]) -> bool:
    """Tries one episode. A failure caused by `excuse` gives a note, and any other is raised."""
    scoring = suite_scoring(suite)
    try:
        if (policy := choose_policies([name], scoring, True)[name]) is not None:
            run_policy(scoring, name, policy, suite.keys(1))
    except PolicyError as error:
        if not isinstance(error.__cause__, excuse):
            raise
        logging.getLogger("noma_gym").warning(f"Left out: {error} (on {suite.name})")
        return False
    return True


def markdown(summary: Mapping[str, Any]) -> str:
    """The tables, best policy first."""
    ranked = dict(sorted(summary["policies"].items(), key=lambda item: -item[1]["mean_rate"]))
    summary = {**summary, "policies": ranked}
    tables = [
        _table(rows) for rows in (policy_rows(summary), figure_rows(summary), bound_rows(summary)) if rows
    ]
    return "\n\n".join([*tables, *map(_escaped, caveats(summary))])


def write_section(page: Path, suite: Suite, section: str) -> None:
    """Replace what stands between the suite's markers, or append both. The rest of the page is kept.

    If the page has markers for a summary, that is written anew too.
    """
    text = page.read_bytes().decode() if page.exists() else "# Leaderboard\n"
    begin, end = _markers(suite.name)
    if begin not in text and end not in text:
        text += f"\n## {suite.name}\n\n{begin}\n{end}\n"
    text = _replaced(page, text, suite.name, section)
    if any(marker in text for marker in _markers(_SUMMARY)):
        text = _replaced(page, text, _SUMMARY, _summary(text))
    with replacing(page) as file:
        file.write(text.encode())


def _markers(name: str) -> tuple[str, str]:
    return f"<!-- begin {name} -->", f"<!-- end {name} -->"


def _replaced(page: Path, text: str, name: str, section: str) -> str:
    begin, end = _markers(name)
    if text.count(begin) != 1 or text.count(end) != 1 or text.index(begin) > text.index(end):
        raise ValueError(f"{page} must have {begin} once, and {end} once after it")
    return f"{text.partition(begin)[0]}{begin}\n\n{section}\n\n{end}{text.partition(end)[2]}"


def _summary(text: str) -> str:
    """A row for each suite, read from the page's own tables so that the two always agree."""
    rows = [["suite", "heuristic", "strongest baseline", "its share", "its time", "agent", "agent's time"]]
    for suite in SUITES.values():
        begin, end = _markers(suite.name)
        table = text.partition(begin)[2].partition(end)[0].strip().partition("\n\n")[0]
        cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()]
        if not cells or "time" not in cells[0]:
            continue
        share, time = next(i for i, title in enumerate(cells[0]) if "%" in title), cells[0].index("time")
        found = {
            row[0]: [f"{row[share].split()[0]}%", row[time]] for row in cells if len(row) == len(cells[0])
        }
        scoring = suite_scoring(suite)
        if ranked := [name for name in found if name in scoring.default_policies]:
            heuristic, agent = (found.get(name, ["", ""]) for name in ("heuristic", scoring.agents[0]))
            rows.append([suite.name, heuristic[0], ranked[0], *found[ranked[0]], *agent])
    return _table(rows)


def _table(rows: list[list[str]]) -> str:
    header, *body = ([_escaped(cell) for cell in row] for row in rows)
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(text.split()))
