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
}


def read_curves(folder: Path, x: str | None, y: str) -> tuple[Any, str, str]:
    """The DataFrame that `plots.sweep.save_curves` takes, and the labels of its two axes.

    Args:
        folder: That of a finished sweep.
        x: An option that it varies, or "scenario". None takes the option with the most values.
        y: A column of its summary.
    """
    import pandas as pd

    varied = read_manifest(folder)["varied"]
    if not (folder / SUMMARY_FILE).exists():
        raise ValueError(f"{folder} has no results yet: run the sweep again to finish it")
    table = pd.read_csv(folder / SUMMARY_FILE, keep_default_na=False, na_values=[""], dtype={"policy": str})
    if x is None:
        x = max(varied, key=lambda name: table[name].nunique(dropna=False), default="scenario")
    figures = [name for name in table if name not in varied and pd.api.types.is_numeric_dtype(table[name])]
    for axis, name, valid in (("x", x, [*varied, "scenario"]), ("y", y, figures)):
        if name not in valid:
            raise ValueError(f"this sweep has no {name!r} for the {axis} axis{suggestion(name, valid)}")
    titles = _panel_titles(table, x, varied)
    curves = curve_columns(table, y).assign(x=table[x], curve=table["policy"], panel=titles)
    if table[x].isna().any():  # "unset" has no place on an axis of numbers
        curves["x"] = [_value_text(value) for value in table[x]]
    if "is_optimum" in table:
        _show_gap(curves, table, y)
    if curves["panel"].nunique() > MAX_PANELS:
        raise ValueError(f"this would take over {MAX_PANELS} panels: plot a part of {SUMMARY_FILE} yourself")
    return curves, x, AXIS_LABELS.get(y, y)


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
