"""Lays results out: as tables for a terminal of 80 columns or more, and as tidy rows for a CSV."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from noma_gym._console import for_console
from noma_gym.envs.core.scoring import MASKED_MOVES
from noma_gym.experiments.runs import Run
from noma_gym.experiments.statistics import bracket

Figures = Mapping[str, Any]  # `Comparison.summary()`, or the part of it about one policy
TextRows = list[list[str]]  # a table's header, and then its rows
TIME_COLUMN = "seconds_per_decision"

_ROOMY_GAP = 2  # spaces between columns; a tight table has one
_UNFOLDED_NAME_WIDTH = len("single-decoder")
_COST_COLUMNS = 2  # time and calls, which come last
_MIN_RATE_DIGITS = 2
_MAX_RATE_DIGITS = 4
_ROUNDING_SLACK = 1e-6  # of the last digit, so that a float's error does not widen a range by a whole one


class _OptimumColumns(NamedTuple):
    """The two columns that hold a policy against the optimum: their headers, and the figures they show."""

    headers: tuple[str, str]
    share: str
    shortfall: str


_AGAINST_OPTIMUM = _OptimumColumns(
    headers=("% optimum", "regret"), share="share_of_optimum", shortfall="regret"
)
_AGAINST_BEST_KNOWN = _OptimumColumns(
    headers=("% best known", "behind"), share="share_of_best_known", shortfall="behind_best_known"
)
_AGAINST_BEST_FOUND = _OptimumColumns(
    headers=("% best found", "behind"), share="share_of_optimum_at_most", shortfall="regret_at_least"
)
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
    heading = Text(_heading(summary), style="bold")
    main_rows, *other_parts = _parts_that_fit(policy_rows(summary), console.width)
    console.print(heading, text_table(main_rows, console.width), "", sep="\n")
    for rows in (*other_parts, *metric_tables(summary), figure_rows(summary), bound_rows(summary)):
        if rows:
            console.print(text_table(rows, console.width), "")
    legend = Text(for_console(_legend(summary)), style="dim")
    console.print(legend, *map(Text, caveats(summary)), sep="\n")


def _parts_that_fit(rows: TextRows, width: int) -> list[TextRows]:
    """The policies' table, with their costs in a second one if even the built-in names would have to fold."""
    name_width, *other_widths = (
        max(len(for_console(cell)) for cell in column) for column in zip(*rows, strict=True)
    )
    if min(name_width, _UNFOLDED_NAME_WIDTH) + sum(other_widths) + len(other_widths) <= width:
        return [rows]
    return [[row[:-_COST_COLUMNS] for row in rows], [[row[0], *row[-_COST_COLUMNS:]] for row in rows]]


def _heading(summary: Figures) -> str:
    scenario = summary["scenario"]
    source = f"suite {summary['suite']}" if summary["suite"] else f"seed {summary['seed']}"
    power = "no power" if summary["power_dbm"] is None else f"{summary['power_dbm']:.4g} dBm"
    heading = (
        f"N = {scenario['n_gbs']}, M = {scenario['n_antennas']}, {power}; "
        f"{summary['episodes']} {summary['task']} episodes, {source}"
    )
    if summary["suite"]:  # its name says where the channels are from
        return heading
    if channels := _channel_source(scenario):
        heading += f"\nChannels: {for_console(channels)}"
    changes = [text.format(scenario[name]) for name, text in _MODEL_CHANGES.items() if _has(summary, name)]
    if changes:
        heading += f"\nModel: {for_console(', '.join(changes))}"
    return heading


def _has(summary: Figures, *options: str) -> bool:
    """Whether the scenario has any of these options, which change the model."""
    return any(summary["scenario"].get(name) is not None for name in options)


def _has_other_reward(summary: Figures) -> bool:
    return _has(summary, "estimation_error_db", "loss_budget_bps_hz", "beamformer", "reward")


def _shows_loss(summary: Figures) -> bool:
    """Whether anything leaked into the N cells, as far as their users are known."""
    return any("user_rate_loss" in figures for figures in summary["policies"].values())


def _total_loss(figures: Figures) -> float:
    return figures.get("user_rate_loss", 0.0) + figures.get("outer_rate_loss", 0.0)


def _channel_source(scenario: Figures) -> str:
    """Empty for the paper's model on the hexagons."""
    users_own = scenario["channels"] or scenario["generator"]
    if users_own:
        return str(users_own)
    if scenario["propagation"] == "paper" and not scenario["sites"]:
        return ""
    return f"the {scenario['propagation']} model on {scenario['sites'] or 'hexagons'}"


def _legend(summary: Figures) -> str:
    meaning = summary["rate_meaning"]
    what = f"Reward: {meaning}" if _has(summary, "reward") else f"Rate: {meaning}, in bit/s/Hz"
    legend = f"{what}, ± a 95% interval; comparisons are paired. Time and solver calls are for each decision."
    if summary["bounds"]:
        legend += " The references are other radio schemes, which no policy can play."
        if _has(summary, "estimation_error_db"):
            legend += " The first two know the true channels."
    n_outer = summary["scenario"].get("outer_gbs")
    if _shows_loss(summary):
        outer = f", with those of {n_outer} outer cells" if n_outer else ""
        legend += f" Loss: the mean sum rate that the terrestrial users lose{outer}."
    elif n_outer:
        legend += f" Outer: the mean sum rate that the users of {n_outer} unprotected cells lose."
    return legend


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
    """The header and a row for each policy."""
    digits = rate_digits(summary)
    optimum = summary["optimum"]
    against = _optimum_columns(summary)
    shows_loss = _shows_loss(summary)  # which includes the outer cells'
    has_outer_cells = not shows_loss and any(
        "outer_rate_loss" in figures for figures in summary["policies"].values()
    )

    header = ["policy", "reward" if _has(summary, "reward") else "rate"]
    if shows_loss:
        header.append("loss")
    header.append("vs heuristic")
    if against is not None:
        header += against.headers
    if has_outer_cells:
        header.append("outer")
    rows = [[*header, "time", "calls"]]

    for name, figures in summary["policies"].items():
        row = [_shown_name(summary, name), format_estimate(figures, "mean_rate", digits)]
        if shows_loss:  # without its interval, like the outer cells'
            row.append(_format_loss(_total_loss(figures)))
        row.append(format_estimate(figures, "difference_from_heuristic", digits, sign="+"))
        if against is not None and figures.get("leaks"):
            row += ["leaks", "-"]
        elif against is not None and figures.get("other_beams"):
            row += ["own beams", "-"]
        elif against is not None:
            row.append(format_estimate(figures, against.share, digits=1, scale=100))
            row.append(format_estimate(figures, against.shortfall, digits))
        if has_outer_cells:  # its interval would not fit in 80 columns
            row.append(f"{figures['outer_rate_loss']:z.{digits}f}")
        if "is_optimum" in figures and optimum["stored"]:  # looked up, so its cost says nothing
            row += ["stored", ""]
        else:
            row.append(_format_duration(figures[TIME_COLUMN]))
            row.append(_format_count(figures["solver_calls_per_decision"]))
        rows.append(row)
    return rows


def _optimum_columns(summary: Figures) -> _OptimumColumns | None:
    optimum = summary["optimum"]
    if not optimum:
        return None
    if optimum["certified"]:
        return _AGAINST_OPTIMUM
    if optimum["stored"]:
        return _AGAINST_BEST_KNOWN
    return _AGAINST_BEST_FOUND if _has_other_reward(summary) else _AGAINST_OPTIMUM  # whose bound is of use


def metric_tables(summary: Figures) -> list[TextRows]:
    """For each of the user's metrics, the header and a row for each policy."""
    tables = []
    for metric in summary.get("metrics", ()):
        highest = max(abs(figures[metric]) for figures in summary["policies"].values())
        digits = max(_digits_for_three_figures(highest), 0)
        rows = [["policy", metric, "vs heuristic"]]
        for name, figures in summary["policies"].items():
            difference = format_estimate(figures, f"{metric}_vs_heuristic", digits, sign="+")
            rows.append([_shown_name(summary, name), format_estimate(figures, metric, digits), difference])
        tables.append(rows)
    return tables


def figure_rows(summary: Figures) -> TextRows:
    """The header and a row for each policy of the task's own figures, or nothing if it shows none."""
    titles = summary["shown_figures"]
    if not titles:
        return []
    rows = [["policy", *titles.values()]]
    for name, figures in summary["policies"].items():
        cells = [f"{figures[figure]:#.4g}" for figure in titles]
        rows.append([_shown_name(summary, name), *cells])
    return rows


def bound_rows(summary: Figures) -> TextRows:
    """The header and a row for each reference scheme, or nothing if the task has none."""
    if not summary["bounds"]:
        return []
    digits = rate_digits(summary)
    shows_loss = any("outer_rate_loss" in figures for figures in summary["bounds"].values())
    rows = [["reference", "DoF", "rate", "loss"] if shows_loss else ["reference", "DoF", "rate"]]
    for name, figures in summary["bounds"].items():
        rate = format_estimate(figures, "mean_rate", digits)
        rows.append([name.replace("_", " "), f"{figures['dof']:.3g}", rate])
        if shows_loss:
            rows[-1].append(_format_loss(_total_loss(figures)) if "outer_rate_loss" in figures else "-")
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


def note_on_labels(summary: Figures) -> Iterator[str]:
    """If the optimum lies outside the action space, so that its shares understate a policy."""
    within = (summary["optimum"] or {}).get("within_labels")
    if not within:
        return
    best = "The best" if within["certified"] else "The best found"
    yield (
        f"In {within['episodes_beyond']} of {summary['episodes']} episodes the optimum sends more streams "
        f"than the {within['highest_label']} that the labels allow, as blocked links or dependent channels "
        f"let it. {best} within the action space has a mean rate of "
        f"{format_estimate(within, 'mean_rate', rate_digits(summary))}. Give "
        f"max_streams={within['most_streams']} to let policies send as many."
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
            _AGAINST_OPTIMUM: "share and regret are ranges",
            _AGAINST_BEST_KNOWN: "shares are of the best known",
            _AGAINST_BEST_FOUND: "shares are of the best found",
        }
        yield f"{proved} {where}, so {endings[_optimum_columns(summary) or _AGAINST_OPTIMUM]}."
    if _has(summary, "beamformer"):
        yield (
            "The optimum is the best assignment for your beams. Where those leak, a higher rate than with "
            "exact nulls is no win over them."
        )
    elif _has(summary, "reward"):
        yield "Every assignment has the beams with the highest sum rate, so other beams could earn more."
    if _has(summary, "estimation_error_db"):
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
        needs_nulls = summary["task"] == "one-shot" and not _has(summary, "loss_budget_bps_hz", "beamformer")
        if MASKED_MOVES in figures:
            yield f"{name} plays masked moves, {figures[MASKED_MOVES]:.3g} in an episode on average."
        elif is_mostly_silent and needs_nulls and summary["power_dbm"] is not None:
            yield (
                f"{name} sends nothing in most episodes. A stream can be nulled at M - 1 GBSs at most, "
                "so with all cells occupied it needs N - M + 1 decoders."
            )


def _note_on_beams(summary: Figures) -> Iterator[str]:
    if _has(summary, "beamformer"):  # no one takes those for proved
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


def rate_digits(summary: Figures) -> int:
    """Decimals that keep three figures of the highest rate, within reason."""
    highest = max((abs(figures["mean_rate"]) for figures in summary["policies"].values()), default=0)
    return min(_MAX_RATE_DIGITS, max(_MIN_RATE_DIGITS, _digits_for_three_figures(highest)))


def _digits_for_three_figures(size: float) -> int:
    return 2 - math.floor(math.log10(size)) if size else _MIN_RATE_DIGITS


def _format_loss(loss: float) -> str:
    """In five characters at most, for any likely loss."""
    return f"{loss:z.2f}" if loss < 99.995 else f"{loss:.0f}"


def format_estimate(figures: Figures, name: str, digits: int, *, scale: float = 1, sign: str = "") -> str:
    """The mean and its interval, as "5.39 ±0.08", or the ends of a figure that is not proved, as "5.3..5.6".

    Args:
        figures: Holds `name` and its companions, as `statistics.summarise` names them.
        name: The figure to show.
        digits: How many decimals.
        scale: Multiplies the figure: 100 gives a percentage.
        sign: "+" shows the sign of a positive mean too.
    """
    if figures[name] is None:
        return _format_range(figures.get(f"{name}_at_least"), figures.get(f"{name}_at_most"), digits, scale)
    mean = f"{figures[name] * scale:{sign}z.{digits}f}"
    half_width = figures[f"{name}_ci95"]
    return mean if half_width is None else f"{mean} ±{half_width * scale:.{digits}f}"


def _format_range(low: float | None, high: float | None, digits: int, scale: float) -> str:
    """Rounded outwards, so that the printed range still holds."""
    if low is None or high is None:
        return "-"
    steps_per_unit = 10**digits
    shown_low = math.floor(low * scale * steps_per_unit + _ROUNDING_SLACK) / steps_per_unit
    shown_high = math.ceil(high * scale * steps_per_unit - _ROUNDING_SLACK) / steps_per_unit
    return f"{shown_low:.{digits}f}..{shown_high:.{digits}f}"


def _shown_name(summary: Figures, name: str) -> str:
    """No table calls a row the optimum unless that is proved."""
    is_unproved_optimum = summary["policies"][name].get("is_optimum") is False  # other rows lack the key
    if not is_unproved_optimum:
        return name
    return "best known" if summary["optimum"]["stored"] else "best found"


def _format_duration(seconds: float) -> str:
    """As "418 us" or "1.3 ms". Each threshold is where rounding would add a digit."""
    if seconds < 0.9995e-3:
        return f"{_format_short(seconds * 1e6)} us"
    if seconds < 0.9995:
        return f"{_format_short(seconds * 1e3)} ms"
    return f"{_format_short(seconds)} s"


def _format_count(count: float) -> str:
    """As "0", "2.5", "259", "12k" or "1.2M". Each threshold is where rounding would add a digit."""
    if count >= 999_500:
        return f"{count / 1e6:.1f}M"
    if count >= 9999.5:
        return f"{count / 1e3:.0f}k"
    return _format_short(count) if count > 0 else f"{count:.0f}"


def _format_short(value: float) -> str:
    """With one decimal if it rounds to less than 10, and else with none."""
    return f"{value:.1f}" if value < 9.95 else f"{value:.0f}"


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
