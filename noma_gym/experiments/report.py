"""Lays results out: as tables for a terminal of 80 columns or more, and as tidy rows for a CSV."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from noma_gym._console import for_console
from noma_gym.envs.core.scoring import MASKED_MOVES
from noma_gym.experiments.columns import (
    AGAINST_BEST_FOUND,
    AGAINST_BEST_KNOWN,
    AGAINST_OPTIMUM,
    LEAK_MARK,
    LOSS_COLUMN,
    OWN_BEAMS_MARK,
    Column,
    Figures,
    TextRows,
    cost_columns,
    format_estimate,
    format_loss,
    has_option,
    mark_of,
    metric_columns,
    optimum_columns,
    rate_digits,
    result_columns,
    shown_name,
    shows_loss,
    task_columns,
)
from noma_gym.experiments.columns import TIME_COLUMN as TIME_COLUMN
from noma_gym.experiments.runs import Run
from noma_gym.experiments.statistics import bracket

_ROOMY_GAP = 2  # spaces between columns; a tight table has one
_UNFOLDED_NAME_WIDTH = len("single-decoder")
_COST_COLUMNS = 2  # time and calls, which come last


_NOTE_ON_COST = "Time and solver calls are for each decision."
# How the heading words each change of the model.
_MODEL_CHANGES = {
    "estimation_error_db": "an estimation error of {:g} dB",
    "cancellation_residual_db": "a cancellation residual of {:g} dB",
    "loss_budget_bps_hz": "a loss budget of {:g} bit/s/Hz",
    "beamformer": "the beams of {}",
    "reward": "the reward of {}",
}


def print_report(summary: Figures, console: Console) -> None:
    """Print a heading, the tables, a legend and the caveats."""
    title = Text(for_console(heading(summary)), style="bold")
    main_rows, *other_parts = _parts_that_fit(policy_rows(summary), console.width)
    console.print(title, text_table(main_rows, console.width), "", sep="\n")
    for rows in (*other_parts, *metric_tables(summary), figure_rows(summary), bound_rows(summary)):
        if rows:
            console.print(text_table(rows, console.width), "")
    small_print = Text(for_console(legend(summary)), style="dim")
    console.print(small_print, *map(Text, caveats(summary)), sep="\n")


def _parts_that_fit(rows: TextRows, width: int) -> list[TextRows]:
    """The policies' table, with their costs in a second one if even the built-in names would have to fold."""
    name_width, *other_widths = (
        max(len(for_console(cell)) for cell in column) for column in zip(*rows, strict=True)
    )
    if min(name_width, _UNFOLDED_NAME_WIDTH) + sum(other_widths) + len(other_widths) <= width:
        return [rows]
    return [[row[:-_COST_COLUMNS] for row in rows], [[row[0], *row[-_COST_COLUMNS:]] for row in rows]]


def heading(summary: Figures) -> str:
    """What was played, in up to three lines."""
    scenario = summary["scenario"]
    source = f"suite {summary['suite']}" if summary["suite"] else f"seed {summary['seed']}"
    power = "no power" if summary["power_dbm"] is None else f"{summary['power_dbm']:.4g} dBm"
    text = (
        f"N = {scenario['n_gbs']}, M = {scenario['n_antennas']}, {power}; "
        f"{summary['episodes']} {summary['task']} episode{'s' * (summary['episodes'] != 1)}, {source}"
    )
    if summary["suite"]:  # its name says where the channels are from
        return text
    if channels := _channel_source(scenario):
        text += f"\nChannels: {channels}"
    changes = [
        words.format(scenario[name]) for name, words in _MODEL_CHANGES.items() if has_option(summary, name)
    ]
    if changes:
        text += f"\nModel: {', '.join(changes)}"
    return text


def _channel_source(scenario: Figures) -> str:
    """Empty for the paper's model on the hexagons."""
    users_own = scenario["channels"] or scenario["generator"]
    if users_own:
        return str(users_own)
    if scenario["propagation"] == "paper" and not scenario["sites"]:
        return ""
    return f"the {scenario['propagation']} model on {scenario['sites'] or 'hexagons'}"


def legend(summary: Figures) -> str:
    """What the columns mean."""
    notes = [_note_on_rate(summary), _NOTE_ON_COST]
    if summary["bounds"]:
        notes.append("The references are other radio schemes, which no policy can play.")
        if has_option(summary, "estimation_error_db"):
            notes.append("The first two know the true channels.")
    return " ".join([*notes, *_note_on_loss(summary)])


def _note_on_rate(summary: Figures) -> str:
    meaning = summary["rate_meaning"]
    what = f"Reward: {meaning}" if has_option(summary, "reward") else f"Rate: {meaning}, in bit/s/Hz"
    return f"{what}, ± a 95% interval; comparisons are paired."


def _note_on_loss(summary: Figures) -> Iterator[str]:
    n_outer = summary["scenario"].get("outer_gbs")
    if shows_loss(summary):
        outer = f", with those of {n_outer} outer cells" if n_outer else ""
        yield f"Loss: the mean sum rate that the terrestrial users lose{outer}."
    elif n_outer:
        yield f"Outer: the mean sum rate that the users of {n_outer} unprotected cells lose."


def text_table(rows: TextRows, width: int) -> Table:
    """A header and rows of plain text. To fit the width, the gaps shrink and then the first column folds."""
    header, *body = ([for_console(cell) for cell in row] for row in rows)
    widths = [max(map(len, column)) for column in zip(header, *body, strict=True)]
    is_roomy = sum(widths) + _ROOMY_GAP * (len(widths) - 1) <= width
    left_padding = _ROOMY_GAP - 1 if is_roomy else 0  # the box itself puts one space between columns
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, left_padding))
    first_title, *other_titles = header
    table.add_column(Text(first_title), overflow="fold")
    for title in other_titles:
        table.add_column(Text(title), justify="right", no_wrap=True)
    for row in body:
        table.add_row(*map(Text, row))
    return table


def policy_rows(summary: Figures) -> TextRows:
    """The header and a row for each policy. The intervals of losses would not fit in 80 columns."""
    return _rows(summary, [*result_columns(summary, loss_intervals=False), *cost_columns(summary)])


def metric_tables(summary: Figures) -> list[TextRows]:
    """For each of the user's metrics, the header and a row for each policy."""
    tables = []
    for metric in summary.get("metrics", ()):
        value, difference = metric_columns(summary, metric)
        tables.append(_rows(summary, [value, difference._replace(title="vs heuristic")]))
    return tables


def figure_rows(summary: Figures) -> TextRows:
    """The header and a row for each policy of the task's own figures, or nothing if it shows none."""
    return _rows(summary, task_columns(summary)) if summary["shown_figures"] else []


def _rows(summary: Figures, columns: list[Column]) -> TextRows:
    rows = [["policy", *(column.title for column in columns)]]
    for name, figures in summary["policies"].items():
        rows.append([shown_name(summary, name), *(column.cell(figures) for column in columns)])
    return rows


def bound_rows(summary: Figures) -> TextRows:
    """The header and a row for each reference scheme, or nothing if the task has none."""
    if not summary["bounds"]:
        return []
    digits = rate_digits(summary)
    has_loss = any("outer_rate_loss" in figures for figures in summary["bounds"].values())
    rows = [["reference", "DoF", "rate", "loss"] if has_loss else ["reference", "DoF", "rate"]]
    for name, figures in summary["bounds"].items():
        rate = format_estimate(figures, "mean_rate", digits)
        rows.append([name.replace("_", " "), f"{figures['dof']:.3g}", rate])
        if has_loss:
            rows[-1].append(format_loss(figures) if "outer_rate_loss" in figures else "-")
    return rows


def scheme_rows(rows: list[dict[str, Any]], title: str, label_of: Callable[[Figures], str]) -> TextRows:
    """Mean rates, with a column for each "scheme" of `rows`, after one of labels under `title`."""
    schemes = dict.fromkeys(row["scheme"] for row in rows)
    rates_by_label: dict[str, list[str]] = {}
    for row in rows:
        rates_by_label.setdefault(label_of(row), []).append(format_estimate(row, "mean_rate", digits=2))
    body = [[label, *rates] for label, rates in rates_by_label.items()]
    return [[title, *schemes], *body]


def caveats(summary: Figures) -> list[str]:
    """What the reader must know of anything that is not proved, or that would puzzle them."""
    return [
        *_note_on_optimum(summary),
        *note_on_labels(summary),
        *_notes_on_policies(summary),
        *_note_on_beams(summary),
    ]


def table_notes(summary: Figures, columns: list[Column]) -> list[str]:
    """What a paper's reader must know of a table with these columns. It has no advice for the author."""
    names = {column.name for column in columns}
    notes = [f"{line}." for line in heading(_without_sources(summary)).splitlines()]
    notes.append(_note_on_rate(summary))
    if names & {TIME_COLUMN, "solver_calls_per_decision"}:
        notes.append(_NOTE_ON_COST)
    if LOSS_COLUMN in names:
        notes += _note_on_loss(summary)
    has_optimums_row = any("is_optimum" in figures for figures in summary["policies"].values())
    if has_optimums_row or names & {"share_of_optimum", "regret"}:
        notes += (re.sub(r"(\S+)\.\.([\d.-]+)", r"[\1, \2]", note) for note in _note_on_optimum(summary))
        notes += note_on_labels(summary, with_advice=False)
    return [*notes, *_note_on_beams(summary), *mark_notes(summary)]


def _without_sources(summary: Figures) -> Figures:
    """A paper's reader has no use for the module of a function, or for the folder of a file."""
    scenario = dict(summary["scenario"])
    for name in ("propagation", "generator", "beamformer", "reward", "sites", "channels"):
        if scenario.get(name):
            scenario[name] = re.split(r"[:/\\]", str(scenario[name]))[-1]
    return {**summary, "scenario": scenario}


def mark_notes(summary: Figures) -> list[str]:
    """What the signs beside the policies' names mean."""
    meanings = {
        LEAK_MARK: "Its own beams leak more than the optimum's may.",
        OWN_BEAMS_MARK: "It has beams of its own, which the optimum does not bound.",
    }
    used = set(map(mark_of, summary["policies"].values()))
    return [f"{mark}{meaning}" for mark, meaning in meanings.items() if mark in used]


def note_on_labels(summary: Figures, with_advice: bool = True) -> Iterator[str]:
    """If the optimum lies outside the action space, so that its shares understate a policy."""
    within = (summary["optimum"] or {}).get("within_labels")
    if not within:
        return
    best = "The best" if within["certified"] else "The best found"
    advice = (
        f" Give max_streams={within['most_streams']} to let policies send as many." if with_advice else ""
    )
    yield (
        f"In {within['episodes_beyond']} of {summary['episodes']} episodes the optimum sends more streams "
        f"than the {within['highest_label']} that the labels allow, as blocked links or dependent channels "
        f"let it. {best} within the action space has a mean rate of "
        f"{format_estimate(within, 'mean_rate', rate_digits(summary))}.{advice}"
    )


def advice_on_masks(runs: Mapping[str, Run]) -> Iterator[str]:
    """For each policy that plays masked moves, what that does and what to do about it."""
    for name, run in runs.items():
        if any(MASKED_MOVES in score.extras for score in run.outcomes):
            yield (
                f"Policy {name!r} plays masked moves. Those are not made as asked, which can cost it much. "
                "Let it choose among the allowed ones, as MaskablePPO does, or a function that takes "
                "action_masks. A model that was trained without masks may repeat one masked move to the "
                "end: as_policy(..., deterministic=False) samples its moves, as training did."
            )


def _note_on_optimum(summary: Figures) -> Iterator[str]:
    optimum = summary["optimum"]
    if not optimum:
        return
    if not optimum["certified"]:
        proved = (
            f"The optimum is proved in {optimum['certified_episodes']} of {summary['episodes']} episodes."
        )
        gap = format_estimate(optimum, "mean_rate", rate_digits(summary))
        where = "Nothing bounds it" if gap == "-" else f"Its mean lies in the gap {gap}"
        endings = {
            AGAINST_OPTIMUM: "share and regret are ranges",
            AGAINST_BEST_KNOWN: "shares are of the best known",
            AGAINST_BEST_FOUND: "shares are of the best found",
        }
        yield f"{proved} {where}, so {endings[optimum_columns(summary) or AGAINST_OPTIMUM]}."
    if has_option(summary, "beamformer"):
        yield (
            "The optimum is the best assignment for your beams. Where those leak, a higher rate than with "
            "exact nulls is no win over them."
        )
    elif has_option(summary, "reward"):
        yield "Every assignment has the beams with the highest sum rate, so other beams could earn more."
    if has_option(summary, "estimation_error_db"):
        yield "The optimum knows how each assignment's beams fare on the true channels, which no policy can."


def _notes_on_policies(summary: Figures) -> Iterator[str]:
    for name, figures in summary["policies"].items():
        if beaten := figures.get("beaten_records"):
            yield (
                f"{name} beats the best known in {len(beaten)} of {summary['episodes']} episodes, first in "
                f"episode {beaten[0]}. `noma-gym records --policy` stores such assignments."
            )
        if figures.get("leaks") and summary["optimum"]:
            yield f"{name} has beams that leak more than the optimum's may, so the two do not compare."
        if figures.get("other_beams") and summary["optimum"]:
            yield f"{name} has beams of its own, which the optimum does not bound."
        is_mostly_silent = figures.get("streams", 1) < 0.5  # the mean number of streams that it sends
        needs_nulls = summary["task"] == "one-shot" and not has_option(
            summary, "loss_budget_bps_hz", "beamformer"
        )
        if MASKED_MOVES in figures:
            yield f"{name} plays masked moves, {figures[MASKED_MOVES]:.3g} in an episode on average."
        elif is_mostly_silent and needs_nulls and summary["power_dbm"] is not None:
            yield (
                f"{name} sends nothing in most episodes. A stream can be nulled at M - 1 GBSs at most, "
                "so with all cells occupied it needs N - M + 1 decoders."
            )


def _note_on_beams(summary: Figures) -> Iterator[str]:
    if has_option(summary, "beamformer"):  # no one takes those for proved
        return
    counts = []
    for name, figures in summary["policies"].items():
        n_unproved = summary["episodes"] - figures["certified_episodes"]
        if (
            n_unproved > 0 and "is_optimum" not in figures and "leaks" not in figures
        ):  # those have their own notes
            counts.append(f"{name} {n_unproved}")
    if counts:
        yield f"Episodes whose beams are real but not proved best: {', '.join(counts)}."


def episode_rows(runs: Mapping[str, Run], heuristic: Run, optimum: Run | None) -> Iterator[dict[str, Any]]:
    """A row for each policy and episode.

    `optimum_rate` and `regret` are None in an episode whose optimum is not certified, and so is the
    `regret` of a policy whose own beams the optimum does not bound.
    """
    if optimum is not None:
        at_least, at_most = (end.tolist() for end in bracket(optimum, runs.values()))
    for name, run in runs.items():
        leaks = run.leaks
        is_bounded = run.is_bounded
        for episode, score in enumerate(run.outcomes):
            row = {
                "policy": name,
                "episode": episode,
                "rate": score.rate,
                "certified": score.certified,
                "heuristic_rate": heuristic.outcomes[episode].rate,
            }
            if optimum is not None:
                proved = optimum.outcomes[episode].certified
                row |= {
                    "optimum_certified": proved,
                    "optimum_rate": at_least[episode] if proved else None,
                    "optimum_at_least": at_least[episode],
                    "optimum_at_most": at_most[episode],
                    "regret": at_least[episode] - score.rate if proved and is_bounded else None,
                }
            if leaks:
                row["leaks"] = score.leaks
            cost = {"solver_calls_per_decision": score.solver_calls, TIME_COLUMN: score.seconds}
            yield row | score.extras | (score.metrics or {}) | cost
