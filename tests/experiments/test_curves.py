import json
import re

import matplotlib
import pandas as pd
import pytest
from matplotlib.text import Text

from noma_gym.experiments import plot_sweep
from noma_gym.experiments.sweep.curves import read_curves
from noma_gym.files.own.results import write_csv
from noma_gym.plots.sweep import draw_curves


def test_sizes_share_an_axis_powers_get_panels_and_a_gap_is_a_bar(tmp_path):
    varied = ["n_gbs", "n_antennas", "power_dbm"]
    (tmp_path / "sweep.json").write_text(json.dumps({"format_version": 1, "varied": varied}))
    rows = [
        {"n_gbs": n, "n_antennas": n - 2, "power_dbm": power, "policy": "optimal", "is_optimum": n < 30}
        | {"mean_rate": n / 2, "mean_rate_ci95": 0.1, "optimum_at_least": n / 2, "optimum_at_most": n}
        for n in (37, 8, 12)
        for power in (13, 33)
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "summary.csv", index=False)
    figure = draw_curves(*read_curves(tmp_path, None, "mean_rate"))
    assert [axes.get_title() for axes in figure.axes] == ["UAV power, P = 13 dBm", "UAV power, P = 33 dBm"]
    points = pd.DataFrame(figure.axes[0].lines[0].get_xydata()).dropna()
    assert points.values.tolist() == [[8, 4], [12, 6]]
    assert figure.axes[0].collections[-1].get_segments()[0].tolist() == [[37, 18.5], [37, 37]]


def stored_sweep(folder, policies, option="power_dbm", values=(13, 23, 33), **columns):
    (folder / "sweep.json").write_text(json.dumps({"format_version": 1, "varied": [option]}))
    rows = [
        {option: value, "policy": name, "mean_rate": 1.0 + i + j, "mean_rate_ci95": 0.1} | columns
        for i, name in enumerate(policies)
        for j, value in enumerate(values)
    ]
    write_csv(folder / "summary.csv", rows)
    return folder


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize(
    ("width", "points"), [("column", 251.06), ("double", 514.07), ("84mm", 238.11), (3, 216)]
)
def test_the_users_own_savefig_keeps_the_width_and_embeds_truetype(tmp_path, width, points):
    with matplotlib.rc_context({"savefig.bbox": "tight", "pdf.fonttype": 3, "font.size": 30}):
        before = dict(matplotlib.rcParams)
        figure = plot_sweep(stored_sweep(tmp_path, ["a", "b"]), width=width)
        for suffix in ("pdf", "eps"):
            figure.savefig(tmp_path / f"mine.{suffix}")
        assert dict(matplotlib.rcParams) == before
    pdf = (tmp_path / "mine.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(points, abs=0.01)
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert set(re.findall(rb"/FontType (\d+)", (tmp_path / "mine.eps").read_bytes())) == {b"42"}
    assert {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()} == {8}


@pytest.mark.parametrize("width", ["wide", "3.5", "1in", "500cm", float("nan"), True])
def test_a_wrong_width_is_refused(tmp_path, width):
    with pytest.raises(ValueError, match="width must be column, double"):
        plot_sweep(stored_sweep(tmp_path, ["a"]), width=width)


@pytest.mark.parametrize("names", [[f"policy {n}" for n in range(24)], ["W" * 90, "short"]])
def test_curves_differ_in_grey_and_the_legend_is_on_the_page_and_off_the_data(tmp_path, names):
    figure = plot_sweep(stored_sweep(tmp_path, names), width="column")
    (axes,) = figure.axes
    curves = [container.lines[0] for container in axes.containers]
    assert len({(line.get_marker(), line.get_markerfacecolor() == "none") for line in curves}) == len(names)
    legend = figure.legends[0].get_window_extent()
    assert (
        0 <= legend.x0 < legend.x1 <= figure.bbox.x1 and 0 <= legend.y0 < legend.y1 <= axes.get_tightbbox().y0
    )
    assert axes.bbox.height / figure.dpi > 1.5


@pytest.mark.filterwarnings("error")
def test_names_stay_text_and_the_user_can_still_write_formulas(tmp_path):
    names = ["_hidden", r"$\nonsense$", "-x", "=1+1", "007", "NA", "Müller \N{MATHEMATICAL SCRIPT CAPITAL A}"]
    figure = plot_sweep(stored_sweep(tmp_path, names, "sites", ["$a^$.csv", "b.csv"]))
    assert legend_of(figure) == names
    figure.axes[0].set_yscale("log")
    figure.savefig(tmp_path / "a.pdf")  # raises if a name is read as a formula, or a character is missing
    assert all(label.get_parse_math() for label in figure.axes[0].get_yticklabels(which="both"))


def test_an_optimum_with_no_bound_is_drawn_as_the_best_found_and_a_leak_is_named(tmp_path):
    stored_sweep(tmp_path, ["optimal"], is_optimum=False, optimum_at_least=1.0, optimum_at_most=None)
    figure = plot_sweep(tmp_path)
    assert legend_of(figure) == ["best found"] and list(figure.axes[0].lines[0].get_ydata()) == [1, 2, 3]
    assert legend_of(plot_sweep(stored_sweep(tmp_path, ["mine"], leaks=True))) == ["mine (leaks)"]


def test_switches_and_unset_values_are_words(tmp_path):
    for option, values, words in (
        ("shadowing", [True, False], ["on", "off"]),
        ("loss_budget_bps_hz", [None, 1, 2.5], ["exact nulls", "1", "2.5"]),
    ):
        (axes,) = plot_sweep(stored_sweep(tmp_path, ["a"], option, values)).axes
        assert [label.get_text() for label in axes.get_xticklabels()] == words
