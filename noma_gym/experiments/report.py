"""Lays results out: as tables for a terminal of 80 columns or more, and as tidy rows for a CSV."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from noma_gym._console import for_console
from noma_gym.experiments.runs import Run
from noma_gym.experiments.statistics import bracket

Figures = Mapping[str, Any]
TIME_COLUMN = "seconds_per_decision"


def print_report(summary: Figures, console: Console) -> None:
    scenario = summary["scenario"]
    source = f"suite {summary['suite']}" if summary["suite"] else f"seed {summary['seed']}"
    power = "no power" if summary["power_dbm"] is None else f"{summary['power_dbm']:.4g} dBm"
    heading = (
        f"N = {scenario['n_gbs']}, M = {scenario['n_antennas']}, {power}; "
        f"{summary['episodes']} {summary['task']} episodes, {source}"
    )
    if not summary["suite"] and (channels := _channel_source(scenario)):
        heading += f"\nChannels: {for_console(channels)}"
    console.print(Text(heading, style="bold"), text_table(policy_rows(summary), console.width), "", sep="\n")
    for rows in filter(None, (figure_rows(summary), bound_rows(summary))):
        console.print(text_table(rows, console.width), "")
    legend = (
        f"Rate: {summary['rate_meaning']}, in bit/s/Hz, ± a 95% interval; comparisons are paired. "
        "Time and solver calls are for each decision."
    )
    if summary["bounds"]:
        legend += " The references are other radio schemes, which no policy can play."
    if n_outer := scenario.get("outer_gbs"):
        legend += f" Outer: the mean sum rate that the users of {n_outer} unprotected cells lose."
    console.print(Text(for_console(legend), style="dim"), *map(Text, caveats(summary)), sep="\n")


def _channel_source(scenario: Figures) -> str:
    """Empty for the paper's model on the hexagons."""
    if own := scenario["channels"] or scenario["generator"]:
        return str(own)
    if scenario["propagation"] == "paper" and not scenario["sites"]:
        return ""
    return f"the {scenario['propagation']} model on {scenario['sites'] or 'hexagons'}"


def text_table(rows: list[list[str]], width: int) -> Table:
    """A header and rows of plain text. To fit the width, the gaps shrink and then the first column folds."""
    rows = [[*map(for_console, row)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    roomy = sum(widths) + 2 * (len(widths) - 1) <= width
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, int(roomy)))
    table.add_column(rows[0][0], overflow="fold")
    for header in rows[0][1:]:
        table.add_column(header, justify="right", no_wrap=True)
    for row in rows[1:]:
        table.add_row(*map(Text, row))
    return table


def policy_rows(summary: Figures) -> list[list[str]]:
    """The header and a row for each policy."""
    digits = rate_digits(summary)
    optimum, regret = summary["optimum"], []
    if optimum and optimum["stored"] and not optimum["certified"]:
        regret = ["% best known", "behind"]
        share, shortfall = "share_of_best_known", "behind_best_known"
    elif optimum:
        regret, share, shortfall = ["% optimum", "regret"], "share_of_optimum", "regret"
    outer = ["outer"] if any("outer_rate_loss" in x for x in summary["policies"].values()) else []
    rows = [["policy", "rate", "vs heuristic", *regret, *outer, "time", "calls"]]
    for name, figures in summary["policies"].items():
        row = [
            _shown_name(summary, name),
            estimate(figures, "mean_rate", digits),
            estimate(figures, "difference_from_heuristic", digits, sign="+"),
        ]
        if regret:
            row += [estimate(figures, share, 1, scale=100), estimate(figures, shortfall, digits)]
        if outer:  # its interval would not fit in 80 columns
            row.append(f"{figures['outer_rate_loss']:z.{digits}f}")
        looked_up = "is_optimum" in figures and optimum["stored"]
        rows.append(
            [*row, *(("stored", "") if looked_up else (_duration(figures[TIME_COLUMN]), _count(figures)))]
        )
    return rows


def figure_rows(summary: Figures) -> list[list[str]]:
    """The header and a row for each policy of the task's own figures, or nothing if it shows none."""
    shown = summary["shown_figures"]
    rows = [
        [_shown_name(summary, name), *(f"{own[x]:#.4g}" for x in shown)]
        for name, own in summary["policies"].items()
    ]
    return [["policy", *shown.values()], *rows] if shown else []


def bound_rows(summary: Figures) -> list[list[str]]:
    """The header and a row for each reference scheme, or nothing if the task has none."""
    digits = rate_digits(summary)
    rows = [
        [name.replace("_", " "), f"{figures['dof']:.3g}", estimate(figures, "mean_rate", digits)]
        for name, figures in summary["bounds"].items()
    ]
    return [["reference", "DoF", "rate"], *rows] if rows else []


def caveats(summary: Figures) -> list[str]:
    """What the reader must know of anything that is not proved, or that would puzzle them."""
    notes, episodes, optimum = [], summary["episodes"], summary["optimum"]
    if optimum and not optimum["certified"]:
        gap = estimate(optimum, "mean_rate", rate_digits(summary))
        ending = "shares are of the best known" if optimum["stored"] else "share and regret are ranges"
        notes.append(
            f"The optimum is proved in {optimum['certified_episodes']} of {episodes} episodes. "
            f"Its mean lies in the gap {gap}, so {ending}."
        )
    for name, figures in summary["policies"].items():
        if beaten := figures.get("beaten_records"):
            notes.append(
                f"{name} beats the best known in {len(beaten)} of {episodes} episodes, first in episode "
                f"{beaten[0]}. `noma-gym records --policy` stores such assignments."
            )
        if (
            figures.get("streams", 1) < 0.5
            and summary["task"] == "one-shot"
            and summary["power_dbm"] is not None
        ):
            notes.append(
                f"{name} sends nothing in most episodes. A stream can be nulled at M - 1 GBSs at most, "
                "so with all cells occupied it needs N - M + 1 decoders."
            )
    unproved = [
        f"{name} {episodes - figures['certified_episodes']}"
        for name, figures in summary["policies"].items()
        if figures["certified_episodes"] < episodes and "is_optimum" not in figures
    ]
    if unproved:
        notes.append(f"Episodes whose beams are real but not proved best: {', '.join(unproved)}.")
    return notes


def rate_digits(summary: Figures) -> int:
    """Decimals that keep three figures of the highest rate, within reason."""
    highest = max((abs(figures["mean_rate"]) for figures in summary["policies"].values()), default=0)
    return min(4, max(2, 2 - math.floor(math.log10(highest)))) if highest else 2


def estimate(figures: Figures, name: str, digits: int, *, scale: float = 1, sign: str = "") -> str:
    """The mean and its interval, or the two ends of a figure that is not proved."""
    if figures[name] is None:
        low, high = figures[f"{name}_at_least"], figures[f"{name}_at_most"]
        if low is None or high is None:
            return "-"
        step = 10**digits  # round outwards, so that the printed range still holds
        low, high = math.floor(low * scale * step + 1e-6), math.ceil(high * scale * step - 1e-6)
        return f"{low / step:.{digits}f}..{high / step:.{digits}f}"
    mean, half_width = f"{figures[name] * scale:{sign}z.{digits}f}", figures[f"{name}_ci95"]
    return mean if half_width is None else f"{mean} ±{half_width * scale:.{digits}f}"


def _shown_name(summary: Figures, name: str) -> str:
    """No table calls a row the optimum unless that is proved."""
    if summary["policies"][name].get("is_optimum") is not False:
        return name
    return "best known" if summary["optimum"]["stored"] else "best found"


def _duration(seconds: float) -> str:
    unit, scale = ("us", 1e6) if seconds < 0.9995e-3 else ("ms", 1e3) if seconds < 0.9995 else ("s", 1)
    value = seconds * scale
    return f"{value:.{int(value < 9.95)}f} {unit}"


def _count(figures: Figures) -> str:
    calls = figures["solver_calls_per_decision"]
    if calls >= 9999.5:
        return f"{calls / 1e6:.1f}M" if calls >= 999_500 else f"{calls / 1e3:.0f}k"
    return f"{calls:.{int(0 < calls < 9.95)}f}"


def episode_rows(runs: Mapping[str, Run], heuristic: Run, optimum: Run | None) -> Iterator[dict[str, Any]]:
    """`optimum_rate` and `regret` are None in an episode whose optimum is not certified."""
    low, high = ([], []) if optimum is None else (end.tolist() for end in bracket(optimum, runs.values()))
    for name, run in runs.items():
        for episode, outcome in enumerate(run.outcomes):
            row = {
                "policy": name,
                "episode": episode,
                "rate": outcome.rate,
                "certified": outcome.certified,
                "heuristic_rate": heuristic.outcomes[episode].rate,
            }
            if optimum is not None:
                proved = optimum.outcomes[episode].certified
                row |= {
                    "optimum_certified": proved,
                    "optimum_rate": low[episode] if proved else None,
                    "optimum_at_least": low[episode],
                    "optimum_at_most": high[episode],
                    "regret": low[episode] - outcome.rate if proved else None,
                }
            cost = {"solver_calls_per_decision": outcome.solver_calls, TIME_COLUMN: outcome.seconds}
            yield row | outcome.extras | cost
