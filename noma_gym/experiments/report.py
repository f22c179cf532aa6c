"""Prints a comparison's summary for a terminal of 80 columns or more."""

from collections.abc import Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from noma_gym.experiments.cells import bound_rows, caveats, policy_rows


def print_report(summary: Mapping[str, Any], console: Console) -> None:
    scenario = summary["scenario"]
    source = f"suite {summary['suite']}" if summary["suite"] else f"seed {summary['seed']}"
    power = "no power" if summary["power_dbm"] is None else f"{summary['power_dbm']:.4g} dBm"
    heading = (
        f"N = {scenario['n_gbs']}, M = {scenario['n_antennas']}, {power}; "
        f"{summary['episodes']} {summary['task']} episodes, {source}"
    )
    console.print(Text(heading, style="bold"), text_table(policy_rows(summary), console.width), "", sep="\n")
    if rows := bound_rows(summary):
        console.print(text_table(rows, console.width), "")
    legend = (
        f"Rate: {summary['rate_meaning']}, in bit/s/Hz, ± a 95% interval; comparisons are paired. "
        "Time and solver calls are for each decision."
    )
    console.print(Text(legend, style="dim"), *map(Text, caveats(summary)), sep="\n")


def text_table(rows: list[list[str]], width: int) -> Table:
    """A header and rows of plain text. To fit the width, the gaps shrink and then the first column folds."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    roomy = sum(widths) + 2 * (len(widths) - 1) <= width
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, int(roomy)))
    table.add_column(rows[0][0], overflow="fold")
    for header in rows[0][1:]:
        table.add_column(header, justify="right", no_wrap=True)
    for row in rows[1:]:
        table.add_row(*map(Text, row))
    return table
