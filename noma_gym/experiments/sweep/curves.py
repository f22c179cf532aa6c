"""Reads a finished sweep back as curves, ready to draw."""

from pathlib import Path
from typing import Any

from noma_gym._validation import suggestion
from noma_gym.experiments.sweep.folder import SUMMARY_FILE, read_manifest

MAX_PANELS = 24  # more would be too small to read
AXIS_LABELS = {
    "mean_rate": "mean rate (bit/s/Hz)",
    "difference_from_heuristic": "rate over the heuristic's (bit/s/Hz)",
    "share_of_optimum": "share of the optimum",
    "regret": "regret (bit/s/Hz)",
    "user_rate_loss": "the N cells' users' loss (bit/s/Hz)",
    "outer_rate_loss": "the outer cells' users' loss (bit/s/Hz)",
    "total_rate_loss": "all terrestrial users' loss (bit/s/Hz)",
}
_UNSET_IN_WORDS = {"loss_budget_bps_hz": "exact nulls"}


def read_curves(folder: Path, x: str | None, y: str) -> tuple[Any, str, str]:
    """The DataFrame that `plots.sweep.save_curves` takes, and the labels of its two axes.

    Args:
        folder: That of a finished sweep.
        x: An option that it varies, "scenario", or a column of its summary. None takes the option with the
            most values.
        y: A column of its summary.
    """
    import pandas as pd

    varied = read_manifest(folder)["varied"]
    if not (folder / SUMMARY_FILE).exists():
        raise ValueError(f"{folder} has no results yet: run the sweep again to finish it")
    table = pd.read_csv(folder / SUMMARY_FILE, keep_default_na=False, na_values=[""], dtype={"policy": str})
    _fill_total_loss(table)
    main_option = max(varied, key=lambda name: table[name].nunique(dropna=False), default="scenario")
    x = main_option if x is None else x
    figures = [name for name in table if name not in varied and pd.api.types.is_numeric_dtype(table[name])]
    for axis, name, valid in (("x", x, [*varied, *figures]), ("y", y, figures)):
        if name not in valid:
            raise ValueError(f"this sweep has no {name!r} for the {axis} axis{suggestion(name, valid)}")
    is_trade_off = x not in (*varied, "scenario")
    titles = _panel_titles(table, main_option if is_trade_off else x, varied)
    curves = curve_columns(table, y).assign(x=table[x], curve=table["policy"], panel=titles)
    if not is_trade_off and table[x].isna().any():  # "unset" has no place on an axis of numbers
        curves["x"] = [_value_text(value) for value in table[x]]
    if "is_optimum" in table:
        _show_gap(curves, table, y)
    if is_trade_off:
        curves = _along_option(curves, table, main_option)
    if curves["panel"].nunique() > MAX_PANELS:
        raise ValueError(f"this would take over {MAX_PANELS} panels: plot a part of {SUMMARY_FILE} yourself")
    return curves, AXIS_LABELS.get(x, x), AXIS_LABELS.get(y, y)


def _fill_total_loss(table: Any) -> None:
    """A row has a total only if both parts were reported. Where one is missing, nothing leaked there."""
    for part in ("user_rate_loss", "outer_rate_loss"):
        if part in table:
            for suffix in ("", "_ci95"):
                total = f"total_rate_loss{suffix}"
                values = table.get(part + suffix)
                table[total] = table[total].fillna(values) if total in table else values
    if "total_rate_loss" in table:
        table["total_rate_loss"] = table["total_rate_loss"].fillna(0)


def _along_option(curves: Any, table: Any, option: str) -> Any:
    """One figure against another. A curve follows `option`, and its points are marked with its values."""
    is_unset = table[option].isna()
    marks = [_short_text(value) for value in table[option]]
    curves = curves.assign(mark=marks, mark_name=option, order=table[option].rank(method="dense"))
    curves.loc[is_unset, "mark"] = ""
    curves.loc[is_unset, "curve"] += ", " + _UNSET_IN_WORDS.get(option, f"without {option}")
    return curves[curves["x"].notna()]


def _short_text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def curve_columns(table: Any, y: str) -> Any:
    """Columns y and ci95, and at_least and at_most for the rows in which y is known only as a range."""
    curves = table.reindex(columns=[y, f"{y}_ci95", f"{y}_at_least", f"{y}_at_most"]).astype(float)
    return curves.set_axis(["y", "ci95", "at_least", "at_most"], axis=1)


def _show_gap(curves: Any, table: Any, y: str) -> None:
    """An unproved optimum's rate is a range, and its other figures are only those of the best found."""
    unproved = table["is_optimum"].eq(False)
    if y == "mean_rate":
        curves.loc[unproved, ["y", "ci95"]] = float("nan")
        for end in ("at_least", "at_most"):
            curves.loc[unproved, end] = table.loc[unproved, f"optimum_{end}"]
    elif unproved.any():
        curves.loc[table["is_optimum"].notna(), "curve"] = "best found"


def _panel_titles(table: Any, x: str, varied: list[str]) -> list[str]:
    """A title for each row. An option that moves in step with x, as M may with N, needs no panels."""
    by_x = table.groupby(x, dropna=False)
    independent = [name for name in varied if by_x[name].nunique(dropna=False).max() > 1]
    return [
        ", ".join(f"{name} = {_value_text(table[name][row])}" for name in independent) for row in table.index
    ]


def _value_text(value: Any) -> str:
    is_nan = value != value  # which is how pandas reads an empty cell
    return "unset" if is_nan else str(value)
