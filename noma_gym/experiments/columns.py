"""The columns of a comparison's table, which the terminal, LaTeX and notebooks share, and their cells."""

import math
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from noma_gym.experiments.quantities import RATE_UNIT, figure_quantity

Figures = Mapping[str, Any]  # `Comparison.summary()`, or the part of it about one policy
TextRows = list[list[str]]  # a table's header, and then its rows
TIME_COLUMN = "seconds_per_decision"
LOSS_COLUMN = "total_rate_loss"
LEAK_MARK = "†"
OWN_BEAMS_MARK = "‡"

_MIN_RATE_DIGITS = 2
_MAX_RATE_DIGITS = 4
_PLAIN_METRICS = (1e-4, 1e7)  # a metric between these sizes is written without a power of ten
_ROUNDING_SLACK = 1e-6  # of the last digit, so that a float's error does not widen a range by a whole one
_OTHER_MEANS = ("streams", "sum_rate", "handovers_per_slot")  # which a table shows only on request
_ALL_NAMES = (
    "mean_rate",
    LOSS_COLUMN,
    "difference_from_heuristic",
    "share_of_optimum",
    "regret",
    TIME_COLUMN,
    "solver_calls_per_decision",
    "energy_kj",
    "megabits_per_joule",
    *_OTHER_MEANS,
)


class Column(NamedTuple):
    """One figure of every policy."""

    name: str  # by which a user asks for it: that of the figure in a summary
    title: str  # for a terminal
    heading: str  # for a paper
    unit: str
    cell: Callable[[Figures], str]  # from one policy's figures


class OptimumColumns(NamedTuple):
    """The two columns that hold a policy against the optimum: their headers, and the figures they show."""

    headers: tuple[str, str]
    headings: tuple[str, str]
    share: str
    shortfall: str


AGAINST_OPTIMUM = OptimumColumns(
    headers=("% optimum", "regret"),
    headings=("Share of optimum", "Regret"),
    share="share_of_optimum",
    shortfall="regret",
)
AGAINST_BEST_KNOWN = OptimumColumns(
    headers=("% best known", "behind"),
    headings=("Share of best known", "Behind best known"),
    share="share_of_best_known",
    shortfall="behind_best_known",
)
AGAINST_BEST_FOUND = OptimumColumns(
    headers=("% best found", "behind"),
    headings=("Share of best found", "Behind best found"),
    share="share_of_optimum_at_most",
    shortfall="regret_at_least",
)


def result_columns(summary: Figures, loss_intervals: bool = True) -> list[Column]:
    """The rate, any loss, and how the policy stands to the heuristic and the optimum."""
    digits = rate_digits(summary)
    own_reward = has_option(summary, "reward")
    title = "reward" if own_reward else "rate"
    unit = "" if own_reward else RATE_UNIT
    columns = [Column("mean_rate", title, title.capitalize(), unit, _estimate("mean_rate", digits))]

    def loss_cell(figures: Figures, digits: int) -> str:
        known = {LOSS_COLUMN: 0.0, f"{LOSS_COLUMN}_ci95": None} | with_total_loss(figures)
        return format_estimate(known, LOSS_COLUMN, digits)

    if shows_loss(summary):  # which includes the outer cells'
        cell = partial(loss_cell, digits=2) if loss_intervals else format_loss
        columns.append(Column(LOSS_COLUMN, "loss", "Users' loss", RATE_UNIT, cell))
    difference = "difference_from_heuristic"
    columns.append(
        Column(difference, "vs heuristic", "vs. heuristic", unit, _estimate(difference, digits, sign="+"))
    )
    columns += _columns_against_optimum(summary, unit)
    if not shows_loss(summary) and _any_policy_has(summary, "outer_rate_loss"):

        def outer_cell(figures: Figures) -> str:
            return loss_cell(figures, digits) if loss_intervals else f"{_total_loss(figures):z.{digits}f}"

        columns.append(Column(LOSS_COLUMN, "outer", "Outer loss", RATE_UNIT, outer_cell))
    return columns


def _columns_against_optimum(summary: Figures, unit: str) -> list[Column]:
    """Their names stay the same whatever is known of the optimum, and their headers say what is."""
    against = optimum_columns(summary)
    if against is None:
        return []

    def share(figures: Figures) -> str:
        if mark_of(figures):
            return "leaks" if figures.get("leaks") else "own beams"
        return format_estimate(figures, against.share, digits=1, scale=100)

    def shortfall(figures: Figures) -> str:
        return "-" if mark_of(figures) else format_estimate(figures, against.shortfall, rate_digits(summary))

    share_title, shortfall_title = against.headers
    share_heading, shortfall_heading = against.headings
    return [
        Column("share_of_optimum", share_title, share_heading, "%", share),
        Column("regret", shortfall_title, shortfall_heading, unit, shortfall),
    ]


def cost_columns(summary: Figures) -> list[Column]:
    """The time and the solver's calls for each decision."""

    def is_looked_up(figures: Figures) -> bool:  # so its cost says nothing
        return "is_optimum" in figures and summary["optimum"]["stored"]

    def time(figures: Figures) -> str:
        return "stored" if is_looked_up(figures) else _format_duration(figures[TIME_COLUMN])

    def calls(figures: Figures) -> str:
        return "" if is_looked_up(figures) else _format_count(figures["solver_calls_per_decision"])

    return [
        Column(TIME_COLUMN, "time", "Time", "", time),
        Column("solver_calls_per_decision", "calls", "Solver calls", "", calls),
    ]


def metric_columns(summary: Figures, metric: str) -> list[Column]:
    """One of the user's metrics, and its difference from the heuristic's."""
    highest = max((abs(figures[metric]) for figures in summary["policies"].values()), default=0)
    difference = f"{metric}_vs_heuristic"
    return [
        Column(metric, metric, metric, "", _metric_cell(metric, highest)),
        Column(
            difference,
            f"{metric} vs heuristic",
            f"{metric} vs. heuristic",
            "",
            _metric_cell(difference, highest, sign="+"),
        ),
    ]


def _metric_cell(name: str, highest: float, sign: str = "") -> Callable[[Figures], str]:
    """Three figures of `highest`. Far from 1, as a power in W is, a cell is such as "(3.19 ±0.08)e-12"."""
    least, most = _PLAIN_METRICS
    if not highest or least <= highest < most:
        return _estimate(name, max(_digits_for_three_figures(highest), 0), sign)
    exponent = max(math.floor(math.log10(highest)), sys.float_info.min_10_exp)

    def cell(figures: Figures) -> str:
        return f"({format_estimate(figures, name, digits=2, scale=10.0**-exponent, sign=sign)})e{exponent}"

    return cell


def task_columns(summary: Figures) -> list[Column]:
    """The task's own figures."""
    return [_mean_column(name, title) for name, title in summary["shown_figures"].items()]


def _mean_column(name: str, title: str) -> Column:
    quantity = figure_quantity(name)
    return Column(name, title, quantity.name, quantity.unit, lambda figures: f"{figures[name]:#.4g}")


def _estimate(name: str, digits: int, sign: str = "") -> Callable[[Figures], str]:
    return partial(format_estimate, name=name, digits=digits, sign=sign)


def shown_columns(summary: Figures) -> list[Column]:
    """All that a terminal shows of the policies, as one table."""
    of_metrics = [
        column for metric in summary.get("metrics", ()) for column in metric_columns(summary, metric)
    ]
    return [*result_columns(summary), *of_metrics, *task_columns(summary), *cost_columns(summary)]


def chosen_columns(summary: Figures, names: Sequence[str] | str | None) -> list[Column]:
    """Those that the user named, in a list or with commas between. None gives those that suit a paper."""
    if names is None:
        results = [column for column in result_columns(summary) if column.name != "regret"]
        metrics = [metric_columns(summary, metric)[0] for metric in summary.get("metrics", ())]
        return [*results, *metrics, *task_columns(summary)]
    others = [_mean_column(name, name) for name in _OTHER_MEANS if _any_policy_has(summary, name)]
    available = {column.name: column for column in (*shown_columns(summary), *others)}
    return [available[name] for name in _names_among(names, available)]


def refuse_unknown_columns(names: str, metrics: Collection[str]) -> None:
    """Before anything is played, refuse a name that no results with these metrics could have."""
    _names_among(names, [*_ALL_NAMES, *metrics, *(f"{metric}_vs_heuristic" for metric in metrics)])


def _names_among(names: Sequence[str] | str, valid: Collection[str]) -> list[str]:
    """A name may be spelled as a flag is, with hyphens."""
    if isinstance(names, str):
        names = [names] if names in valid else [name.strip() for name in names.split(",")]
    spelled = [name if name in valid else str(name).replace("-", "_") for name in names]
    for name in spelled:
        if name not in valid:
            raise ValueError(
                f"these results have no column {name!r}: choose among {', '.join(map(repr, valid))}"
            )
    if not spelled:
        raise ValueError("columns must name at least one figure")
    return spelled


def mark_of(figures: Figures) -> str:
    """The sign beside the name of a policy that the optimum does not bound, or nothing."""
    if figures.get("leaks"):
        return LEAK_MARK
    return OWN_BEAMS_MARK if figures.get("other_beams") else ""


def with_total_loss(figures: Figures) -> dict[str, Any]:
    """A summary has a total only if both parts were reported. Where one is missing, nothing leaked there."""
    for part in (LOSS_COLUMN, "user_rate_loss", "outer_rate_loss"):
        if part in figures:
            return {**figures, LOSS_COLUMN: figures[part], f"{LOSS_COLUMN}_ci95": figures.get(f"{part}_ci95")}
    return dict(figures)


def _any_policy_has(summary: Figures, figure: str) -> bool:
    return any(figure in figures for figures in summary["policies"].values())


def has_option(summary: Figures, *options: str) -> bool:
    """Whether the scenario has any of these options, which change the model."""
    return any(summary["scenario"].get(name) is not None for name in options)


def _has_other_reward(summary: Figures) -> bool:
    return has_option(summary, "estimation_error_db", "loss_budget_bps_hz", "beamformer", "reward")


def shows_loss(summary: Figures) -> bool:
    """Whether anything leaked into the N cells, as far as their users are known."""
    return _any_policy_has(summary, "user_rate_loss")


def _total_loss(figures: Figures) -> float:
    return figures.get("user_rate_loss", 0.0) + figures.get("outer_rate_loss", 0.0)


def optimum_columns(summary: Figures) -> OptimumColumns | None:
    """What policies are held against, which depends on what is proved."""
    optimum = summary["optimum"]
    if not optimum:
        return None
    if optimum["certified"]:
        return AGAINST_OPTIMUM
    if optimum["stored"]:
        return AGAINST_BEST_KNOWN
    return AGAINST_BEST_FOUND if _has_other_reward(summary) else AGAINST_OPTIMUM  # whose bound is of use


def rate_digits(summary: Figures) -> int:
    """Decimals that keep three figures of the highest rate, within reason."""
    highest = max((abs(figures["mean_rate"]) for figures in summary["policies"].values()), default=0)
    return min(_MAX_RATE_DIGITS, max(_MIN_RATE_DIGITS, _digits_for_three_figures(highest)))


def _digits_for_three_figures(size: float) -> int:
    return 2 - math.floor(math.log10(size)) if size else _MIN_RATE_DIGITS


def format_loss(figures: Figures) -> str:
    """The total loss in five characters at most, for any likely one."""
    loss = _total_loss(figures)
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


def shown_name(summary: Figures, name: str) -> str:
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
