"""A comparison's figures as tables for a paper, for pandas and for a notebook, whether fresh or stored."""

import html
import io
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console

from noma_gym._console import for_console
from noma_gym._widths import Width
from noma_gym.experiments.columns import (
    Figures,
    TextRows,
    mark_of,
    shown_columns,
    shown_name,
    with_total_loss,
)
from noma_gym.experiments.latex import latex_table
from noma_gym.experiments.report import bound_rows, caveats, heading, legend, mark_notes, print_report
from noma_gym.files.own.results import FORMAT_VERSION

if TYPE_CHECKING:
    import pandas as pd

_FLAGS = ("is_optimum", "leaks", "other_beams")  # a summary has these only where they apply
_ZERO_IF_MISSING = ("user_rate_loss", "outer_rate_loss", "total_rate_loss", "masked_moves")
_RANGE_ENDS = ("share_of_optimum_at_", "regret_at_")
# Notebooks look for formulas between dollar signs, except under these classes.
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"


class Tables(ABC):
    """The tables of a comparison. Printing it shows them, and so does a notebook."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Give the means and their 95% confidence intervals, as `noma-gym compare --json` prints them."""

    def to_latex(
        self,
        columns: Sequence[str] | str | None = None,
        *,
        width: Width = "column",
        caption: str | None = None,
        label: str = "tab:comparison",
    ) -> str:
        r"""Lay the results out as a LaTeX table, with 95% intervals and notes. It needs no package.

        Args:
            columns: The figures to show, by their names in `summary()`, such as "mean_rate", "regret",
                "seconds_per_decision" or a metric's. By default they are the rate, any loss of the users,
                the gain over the heuristic, the share of the optimum, the task's own figures and the metrics.
            width: "column" or "double" as in IEEE's journals, a length such as "84mm", or a number of inches.
                Columns that do not fit go on in a further block below.
            caption: As LaTeX, which is not escaped.
            label: What `\ref` calls the table.

        Returns:
            A whole `table` environment, or a `table*` for a width of 5 inches or more.
        """
        return latex_table(self.summary(), columns, width, caption, label)

    def to_frame(self) -> "pd.DataFrame":
        """Give the results as a pandas frame.

        Returns:
            A row for each policy, under its name, with the figures of `summary()` as columns. The half-width
                of a figure's 95% interval has its name with `_ci95` at the end. If the optimum is not proved,
                its row is called "best found" or "best known". The share and the regret are then NaN, and
                lie between the columns that end in `_at_least` and `_at_most`.
        """
        import pandas as pd

        summary = self.summary()
        rows = [with_total_loss(figures) for figures in summary["policies"].values()]
        names = pd.Index([shown_name(summary, name) for name in summary["policies"]], name="policy")
        left_out = {*_FLAGS, "beaten_records"}
        columns = dict.fromkeys(name for row in rows for name in row if name not in left_out)
        frame = pd.DataFrame(rows, index=names, columns=list(columns), dtype=float)
        if summary["optimum"] and summary["optimum"]["certified"]:  # both ends are then the figure itself
            frame = frame.drop(columns=[name for name in frame if name.startswith(_RANGE_ENDS)])
        for name in frame:
            if name.removesuffix("_ci95") in _ZERO_IF_MISSING:
                frame[name] = [row.get(name, 0.0) for row in rows]
        frame = frame.astype({name: int for name in frame if name == "certified_episodes"})
        return frame.assign(**{flag: [bool(row.get(flag)) for row in rows] for flag in _FLAGS})

    def __repr__(self) -> str:
        text = io.StringIO()
        print_report(self.summary(), Console(file=text, width=80, force_jupyter=False, color_system=None))
        return for_console(text.getvalue())

    def _repr_html_(self) -> str:
        summary = self.summary()
        columns = shown_columns(summary)
        rows = [["policy", *(column.title for column in columns)]]
        for name, figures in summary["policies"].items():
            marked_name = shown_name(summary, name) + mark_of(figures)
            rows.append([marked_name, *(column.cell(figures) for column in columns)])
        notes = [legend(summary), *mark_notes(summary), *caveats(summary), *summary["failures"].values()]
        parts = [
            *(f"<p><strong>{_html_text(line)}</strong></p>" for line in heading(summary).splitlines()),
            *(_html_table(table) for table in (rows, bound_rows(summary)) if table),
            *(f"<p><small>{_html_text(note)}</small></p>" for note in notes),
        ]
        return "\n".join([f'<div class="{_NO_FORMULAS}">', *parts, "</div>"])


class StoredComparison(Tables):
    """What `load_comparison` returns. It has the tables of a `Comparison`, but not its episodes."""

    def __init__(self, summary: Figures) -> None:
        self._summary = dict(summary)

    def summary(self) -> dict[str, Any]:
        return deepcopy(self._summary)


def load_comparison(path: str | os.PathLike) -> Tables:
    """Read stored results, to make their tables without playing again.

    Args:
        path: A file with the output of `noma-gym compare --json`, or with `Comparison.summary()` as JSON.

    Returns:
        An object with the `summary`, `to_latex` and `to_frame` of that comparison, which prints as it did.
    """
    refusal = f"{os.fspath(path)} does not hold the output of `noma-gym compare --json`"
    try:
        summary = json.loads(Path(path).read_bytes())
        version = summary["format_version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError(refusal) from None
    if version != FORMAT_VERSION:
        raise ValueError(f"{path} has format version {version!r}, but this package reads {FORMAT_VERSION}")
    try:
        summary.setdefault("shown_figures", {})  # release 0.1.0 wrote neither of these
        if summary["optimum"]:
            summary["optimum"].setdefault("stored", False)
        stored = StoredComparison(summary)
        stored._repr_html_()  # reads every figure, so that a damaged file is refused here
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
        raise ValueError(f"{refusal}: a part is missing or damaged ({error})") from None
    return stored


def _html_table(rows: TextRows) -> str:
    lines = []
    for index, (name, *cells) in enumerate(rows):
        tag = "td" if index else "th"
        others = "".join(f'<{tag} style="text-align: right">{_html_text(cell)}</{tag}>' for cell in cells)
        lines.append(f'<tr><{tag} style="text-align: left">{_html_text(name)}</{tag}>{others}</tr>')
    header, *body = lines
    return "\n".join(["<table>", f"<thead>{header}</thead>", "<tbody>", *body, "</tbody>", "</table>"])


def _html_text(text: str) -> str:
    """Some notebooks ignore the classes that switch formulas off, but no formula spans two elements."""
    return html.escape(text).replace("$", "<span>$</span>")
