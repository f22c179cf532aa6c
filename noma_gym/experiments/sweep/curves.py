"""Reads a finished sweep back as curves, ready to draw."""

from pathlib import Path
from typing import Any

from noma_gym._validation import suggestion
from noma_gym.experiments.quantities import figure_quantity, option_quantity
from noma_gym.experiments.sweep.folder import SUMMARY_FILE, read_manifest
from noma_gym.files.own.results import as_written

MAX_PANELS = 24  # more would be too small to read
_UNSET_IN_WORDS = {"loss_budget_bps_hz": "exact nulls"}


def read_curves(folder: Path, x: str | None, y: str) -> tuple[Any, str, str]:
    """The DataFrame that `plots.sweep.draw_curves` takes, and the labels of its two axes.

    Args:
        folder: That of a finished sweep.
        x: An option that it varies, "scenario", or a column of its summary. None takes the option with the
            most values.
        y: A column of its summary.
    """
    manifest = read_manifest(folder)
    varied = manifest["varied"]
    table = _read_summary(folder)
    main_option = max(varied, key=lambda name: table[name].nunique(dropna=False), default="scenario")
    figures = [name for name in table.select_dtypes(["number", "bool"]) if name not in varied]
    x = main_option if x is None else _column_for("x", x, [*varied, *figures])
    y = _column_for("y", y, figures)
    is_trade_off = x not in (*varied, "scenario")
    titles = _panel_titles(table, main_option if is_trade_off else x, varied)
    curves = curve_columns(table, y).assign(x=table[x], curve=table["policy"], panel=titles)
    is_number = table[x].dtype.kind in "iuf" and table[x].notna().all()  # "unset" has no place among numbers
    if not is_trade_off and not is_number:
        curves["x"] = [_value_text(x, value) for value in table[x]]
    if "is_optimum" in table:
        _show_gap(curves, table, y)
    if "leaks" in table:
        leaking = table.loc[table["leaks"].eq(True), "policy"]
        curves.loc[table["policy"].isin(leaking), "curve"] += " (leaks)"
    if is_trade_off:
        curves = _along_option(curves, table, main_option)
    if curves["panel"].nunique() > MAX_PANELS:
        raise ValueError(f"this would take over {MAX_PANELS} panels: plot a part of {SUMMARY_FILE} yourself")
    return curves, _axis_label(x, table, manifest), _axis_label(y, table, manifest)


def _read_summary(folder: Path) -> Any:
    """Its text is as the user wrote it."""
    import pandas as pd

    if not (folder / SUMMARY_FILE).exists():
        raise ValueError(f"{folder} has no results yet: run the sweep again to finish it")
    table = pd.read_csv(folder / SUMMARY_FILE, keep_default_na=False, na_values=[""], dtype={"policy": str})
    table = table.rename(columns=as_written).map(as_written)
    _fill_total_loss(table)
    return table


def _column_for(axis: str, name: str, valid: list[str]) -> str:
    """The name may be spelled as a flag is, with hyphens."""
    for spelling in (name, name.replace("-", "_")):
        if spelling in valid:
            return spelling
    raise ValueError(f"this sweep has no {name!r} for the {axis} axis{suggestion(name, valid)}")


def _axis_label(column: str, table: Any, manifest: dict[str, Any]) -> str:
    if column in manifest["varied"]:
        return option_quantity(column).label
    metrics = [name for name in table if f"{name}_vs_heuristic" in table]
    own_reward = any(scenario.get("reward") for scenario in manifest.get("scenarios", ()))
    return figure_quantity(column, metrics, own_reward).label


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
    quantity = option_quantity(option)
    is_unset = table[option].isna()
    marks = [_value_text(option, value) for value in table[option]]
    curves = curves.assign(mark=marks, mark_name=quantity.label, order=table[option].rank(method="dense"))
    curves.loc[is_unset, "mark"] = ""
    curves.loc[is_unset, "curve"] += ", " + _UNSET_IN_WORDS.get(option, f"{quantity.name} unset")
    return curves[curves["x"].notna()]


def curve_columns(table: Any, y: str) -> Any:
    """Columns y and ci95, and at_least and at_most for the rows in which y is known only as a range."""
    curves = table.reindex(columns=[y, f"{y}_ci95", f"{y}_at_least", f"{y}_at_most"]).astype(float)
    return curves.set_axis(["y", "ci95", "at_least", "at_most"], axis=1)


def _show_gap(curves: Any, table: Any, y: str) -> None:
    """An unproved optimum's rate is a range if it has a bound. All else is only that of the best found."""
    unproved = table["is_optimum"].eq(False)
    if not unproved.any():
        return
    if y == "mean_rate" and table.loc[unproved, "optimum_at_most"].notna().all():
        curves.loc[unproved, ["y", "ci95"]] = float("nan")
        for end in ("at_least", "at_most"):
            curves.loc[unproved, end] = table.loc[unproved, f"optimum_{end}"]
    else:
        curves.loc[table["is_optimum"].notna(), "curve"] = "best found"


def _panel_titles(table: Any, x: str, varied: list[str]) -> list[str]:
    """A title for each row. An option that moves in step with x, as M may with N, needs no panels."""
    by_x = table.groupby(x, dropna=False)
    independent = [name for name in varied if by_x[name].nunique(dropna=False).max() > 1]
    settings = [[_setting_text(name, value) for value in table[name]] for name in independent]
    return ["\n".join(lines[row] for lines in settings) for row in range(len(table))]


def _setting_text(option: str, value: Any) -> str:
    """As "UAV power, P = 13 dBm", or "Shadowing: off"."""
    quantity = option_quantity(option)
    text = _value_text(option, value)
    if isinstance(value, bool | str) or _is_unset(value):
        return f"{quantity.name}: {text}"
    return f"{quantity.name} = {text} {quantity.unit}".rstrip()


def _value_text(option: str, value: Any) -> str:
    if _is_unset(value):
        return _UNSET_IN_WORDS.get(option, "unset")
    if isinstance(value, bool):
        return "on" if value else "off"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _is_unset(value: Any) -> bool:
    return value != value  # pandas reads an empty cell as NaN
