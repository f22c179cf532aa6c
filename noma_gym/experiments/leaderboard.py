"""The leaderboard's Markdown tables, and their place in a page."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from noma_gym.envs.core.suites import Suite
from noma_gym.experiments.compare import choose_policies, plan_comparison
from noma_gym.experiments.policies import installed_policies
from noma_gym.experiments.report import TextRows, bound_rows, caveats, figure_rows, policy_rows
from noma_gym.experiments.runs import PolicyError, Progress, no_progress, run_policy
from noma_gym.experiments.suites import SUITES, suite_scoring
from noma_gym.files.own.atomic import replacing

_SUMMARY_SECTION = "summary"  # the name in its markers; every other section has a suite's
_SUMMARY_HEADER = [
    "suite",
    "heuristic",
    "strongest baseline",
    "its share",
    "its time",
    "agent",
    "agent's time",
]
_log = logging.getLogger("noma_gym")


class _Standing(NamedTuple):
    """What the summary repeats of a policy's row, as text."""

    share: str = ""
    time: str = ""


def suite_section(suite: Suite, extra_policies: list[str], progress: Progress = no_progress) -> str:
    """Plays the baselines, the shipped agents if they can run here, and `extra_policies`."""
    scoring = suite_scoring(suite)
    installed = [name for name in scoring.agents if name in installed_policies()]
    agents = [name for name in installed if can_play(name, suite, excuse=ImportError)]
    policies = [*scoring.default_policies, scoring.optimum_name, *agents, *extra_policies]
    comparison = plan_comparison(policies, options={}, suite=suite.name).play(progress)
    return markdown(comparison.summary())


def can_play(name: str, suite: Suite, excuse: type[Exception]) -> bool:
    """Tries one episode. A failure caused by `excuse` gives a note, and any other is raised."""
    scoring = suite_scoring(suite)
    try:
        policy = choose_policies([name], scoring, optimum=True)[name]
        if policy is not None:
            run_policy(scoring, name, policy, suite.keys(1))
    except PolicyError as error:
        if not isinstance(error.__cause__, excuse):
            raise
        _log.warning(f"Left out: {error} (on {suite.name})")
        return False
    return True


def markdown(summary: Mapping[str, Any]) -> str:
    """The tables, best policy first. A policy whose beams leak comes last, whatever its rate."""
    policies = summary["policies"]
    best_first = sorted(policies, key=lambda name: ("leaks" in policies[name], -policies[name]["mean_rate"]))
    summary = {**summary, "policies": {name: policies[name] for name in best_first}}
    tables = [policy_rows(summary), figure_rows(summary), bound_rows(summary)]
    paragraphs = [_markdown_table(rows) for rows in tables if rows]
    paragraphs += [_escaped(caveat) for caveat in caveats(summary)]
    return "\n\n".join(paragraphs)


def write_section(page: Path, suite: Suite, section: str) -> None:
    """Replace what stands between the suite's markers, or append both. The rest of the page is kept.

    If the page has markers for a summary, that is written anew too.
    """
    text = page.read_bytes().decode() if page.exists() else "# Leaderboard\n"
    begin, end = _markers(suite.name)
    if begin not in text and end not in text:
        text += f"\n## {suite.name}\n\n{begin}\n{end}\n"
    text = _with_section(page, text, suite.name, section)
    if any(marker in text for marker in _markers(_SUMMARY_SECTION)):
        text = _with_section(page, text, _SUMMARY_SECTION, _summary_table(text))
    with replacing(page) as file:
        file.write(text.encode())


def _markers(name: str) -> tuple[str, str]:
    return f"<!-- begin {name} -->", f"<!-- end {name} -->"


def _with_section(page: Path, text: str, name: str, section: str) -> str:
    """The page's text, with `section` between the markers of `name`."""
    begin, end = _markers(name)
    if text.count(begin) != 1 or text.count(end) != 1 or text.index(begin) > text.index(end):
        raise ValueError(f"{page} must have {begin} once, and {end} once after it")
    before, _, _ = text.partition(begin)
    _, _, after = text.partition(end)
    return f"{before}{begin}\n\n{section}\n\n{end}{after}"


def _summary_table(text: str) -> str:
    """A row for each suite, read from the page's own tables so that the two always agree."""
    rows = [_SUMMARY_HEADER]
    for suite in SUITES.values():
        standings = _read_standings(text, suite)
        if not standings:
            continue
        scoring = suite_scoring(suite)
        strongest = next((name for name in standings if name in scoring.default_policies), None)
        if strongest is None:
            continue
        heuristic = standings.get("heuristic", _Standing())
        baseline = standings[strongest]
        agent = standings.get(scoring.agents[0], _Standing())
        rows.append(
            [suite.name, heuristic.share, strongest, baseline.share, baseline.time, agent.share, agent.time]
        )
    return _markdown_table(rows)


def _read_standings(text: str, suite: Suite) -> dict[str, _Standing]:
    """By the first cell of each line of the suite's first table, so best first. Empty if it has no table."""
    begin, end = _markers(suite.name)
    _, _, after_begin = text.partition(begin)
    section, _, _ = after_begin.partition(end)
    first_table, _, _ = section.strip().partition("\n\n")
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in first_table.splitlines()]
    header = rows[0] if rows else []
    if "time" not in header:
        return {}
    share_column = next(column for column, title in enumerate(header) if "%" in title)
    time_column = header.index("time")
    standings = {}
    for row in rows:
        if len(row) == len(header):  # a name with an escaped bar splits into more
            share_without_interval = row[share_column].split()[0]
            standings[row[0]] = _Standing(share=f"{share_without_interval}%", time=row[time_column])
    return standings


def _markdown_table(rows: TextRows) -> str:
    """The first column is set to the left, and the others to the right."""
    header, *body = ([_escaped(cell) for cell in row] for row in rows)
    rule = ["---"] + ["---:"] * (len(header) - 1)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def _escaped(text: str) -> str:
    """On one line, with a backslash before each character that means something in Markdown."""
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(text.split()))
