import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from noma_gym import Transmission
from noma_gym.experiments import compare, load_comparison
from noma_gym.experiments.latex_text import latex_text
from noma_gym.experiments.runs import Run
from support.experiments import cli, folder  # noqa: F401

NAME = '[a] <b>&"$x$" 5%'


def leaky(instance):
    beam = instance.channels[0] * np.sqrt(instance.power) / np.linalg.norm(instance.channels[0])
    return Transmission([1] + [0] * (instance.n_gbs - 1), beam[None])


@pytest.fixture(scope="module")
def result():
    metrics = {"top_rate": lambda outcome: outcome.rates.max(axis=1)}
    return compare({NAME: "greedy", "leaky": leaky, "optimal": "optimal"}, episodes=6, metrics=metrics)


def interval(values):
    return np.mean(values), stats.sem(values) * stats.t.ppf(0.975, len(values) - 1)


def latex_rows(text):
    return [line.removesuffix(r" \\").split(" & ") for line in text.splitlines() if line.endswith(r"\\")]


def html_rows(results):
    table = ElementTree.fromstring(results._repr_html_()).find("table")
    return [["".join(cell.itertext()) for cell in row] for row in table.iter("tr")]


def test_each_form_has_the_means_their_intervals_and_the_names_as_text(result):
    rate = interval(result.runs[NAME].rates)
    top = interval(result.runs[NAME].stream_rates.max(axis=1))
    frame = result.to_frame()
    assert frame.loc[
        NAME, ["mean_rate", "mean_rate_ci95", "top_rate", "top_rate_ci95"]
    ].tolist() == pytest.approx([*rate, *top])
    header, _, row, *_ = latex_rows(result.to_latex(["mean_rate", "top_rate"], width="double"))
    assert header == ["Policy", "Rate", r"top\_rate"]
    assert row == [latex_text(NAME), *(rf"${mean:.2f} \pm {half:.2f}$" for mean, half in (rate, top))]
    assert html_rows(result)[1][:2] == [NAME, "{:.2f} ±{:.2f}".format(*rate)]


def test_a_leak_is_marked_whichever_columns_are_shown(result):
    loss = interval([score.extras["user_rate_loss"] for score in result.runs["leaky"].outcomes])
    assert r"${:.2f} \pm {:.2f}$".format(*loss) in result.to_latex()
    alone = result.to_latex("mean_rate")
    assert r"leaky$^\dagger$ &" in alone and r"$^\dagger$Its own beams leak" in alone
    assert html_rows(result)[2][0] == "leaky†"
    frame = result.to_frame()
    assert frame["leaks"].tolist() == [False, True, False] and np.isnan(frame.loc["leaky", "regret"])
    assert frame["total_rate_loss"].tolist() == pytest.approx([0, loss[0], 0])


def test_an_unproved_optimum_is_never_called_one(result):
    unproved = Run([replace(s, certified=False, upper_bound=2 * s.rate) for s in result.optimum.outcomes])
    doubtful = replace(result, optimum=unproved, runs={"optimal": unproved})
    assert latex_rows(doubtful.to_latex("share_of_optimum"))[-1] == ["best found", "$[50.0, 100.0]$"]
    assert "proved in 0 of 6" in doubtful.to_latex()
    assert html_rows(doubtful)[1][0] == "best found"
    row = doubtful.to_frame().loc["best found"]
    assert np.isnan(row["share_of_optimum"]) and row["share_of_optimum_at_least"] == pytest.approx(0.5)


def test_columns_that_do_not_fit_go_on_below(result):
    narrow = result.to_latex()
    wide = result.to_latex(width="double")
    assert narrow.count(r"\begin{tabular*}") > 1 and wide.count(r"\begin{tabular*}") == 1
    assert narrow.startswith(r"\begin{table}") and wide.startswith(r"\begin{table*}")
    assert narrow.count(r"\pm ") == wide.count(r"\pm ")
    assert compare(episodes=20).to_latex().count(r"\begin{tabular*}") == 1


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("a_b & 5% #1 $ {}", r"a\_b \& 5\% \#1 \$ \{\}"),
        ("[a]*", "{[}a{]}{*}"),
        (r"\x~^", r"\textbackslash{}x\textasciitilde{}\textasciicircum{}"),
        ("<|>", r"\textless{}\textbar{}\textgreater{}"),
        ("a--b,,", r"a-\kern0pt{}-b,\kern0pt{},"),
        ("Liu's", "Liu's"),
        ("''!`", r"\textquotesingle{}\textquotesingle{}!\`{}"),
        ("Mu\u0308ller í ε ω", r"M\"{u}ller \'{\i} $\varepsilon$ $\omega$"),
        ("中", r"\nomachar{中}{4E2D}"),
        ("a\n\nb\0", "a b{[U+0000]}"),
    ],
)
def test_text_in_latex(text, latex):
    assert latex_text(text) == latex


def test_a_papers_notes_name_a_model_without_its_module(result):
    scenario = result.setting["scenario"] | {"propagation": "__main__:urban", "sites": "data/city.csv"}
    assert (
        "the urban model on city.csv."
        in replace(result, setting=result.setting | {"scenario": scenario}).to_latex()
    )


def test_a_character_that_pdflatex_may_lack_is_guarded_and_noted(result, caplog):
    assert r"\def\nomachar" in replace(result, runs={"中": result.heuristic}).to_latex()
    assert "中" in caplog.text


@pytest.mark.parametrize(
    "flags",
    [
        "--episodes 1 --outer-gbs 2",
        "--episodes 2 --n-slots 2 --estimation-error-db -10",
        "--episodes 2 --mission-length-m 100 --corridor-width-m 100",
    ],
)
def test_stored_results_give_the_same_tables_on_every_task(cli, folder, flags):  # noqa: F811
    played = cli(f"compare {flags} --policy a=1_b=heuristic --json --latex table.tex")
    (folder / "stored.json").write_text(played.out, encoding="utf-16")  # as PowerShell redirects
    fresh = (folder / "table.tex").read_text()
    (folder / "table.tex").unlink()
    assert "a=1_b" in cli("compare --from-json stored.json --latex table.tex").out
    assert (folder / "table.tex").read_text() == fresh
    assert r"\label{tab:table}" in fresh and r"a=1\_b & $" in fresh
    rate = played.json["policies"]["a=1_b"]["mean_rate"]
    assert load_comparison("stored.json").to_frame().loc["a=1_b", "mean_rate"] == rate


def test_a_summary_that_is_loaded_again_gives_every_form(result, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(result.summary()))
    stored = load_comparison(tmp_path / "a.json")
    pd.testing.assert_frame_equal(stored.to_frame(), result.to_frame())
    for form in ("to_latex", "_repr_html_", "__repr__"):
        assert getattr(stored, form)() == getattr(result, form)()


@pytest.mark.parametrize("recorded", sorted(Path(__file__).parents[1].glob("release/*/comparisons*.json")))
def test_the_results_of_earlier_releases_give_tables(recorded, tmp_path):
    for summary in json.loads(recorded.read_text()).values():
        (tmp_path / "a.json").write_text(json.dumps(summary))
        stored = load_comparison(tmp_path / "a.json")
        rates = [figures["mean_rate"] for figures in summary["policies"].values()]
        assert stored.to_frame()["mean_rate"].tolist() == rates
        assert len(latex_rows(stored.to_latex("mean_rate"))) == 2 + len(rates)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--latex t.tex --columns rate", "no column 'rate'"),
        ("--columns regret", "--latex FILE"),
        ("--latex t.tex --width 3", "with its unit"),
        ("--paths p.pdf", "add --navigate"),
        ("--policy A=greedy --policy A=random", "two policies have the name 'A'"),
        ("--from-json other.json", "does not hold the output"),
        ("--from-json cut.json", "missing or damaged"),
        ("--from-json cut.json --n-gbs 3", "plays nothing"),
        ("--from-json cut.json --latex cut.json", "which is an input"),
    ],
)
def test_mistakes_are_refused_before_anything_is_played(cli, folder, flags, message):  # noqa: F811
    (folder / "other.json").write_text("[1]")
    (folder / "cut.json").write_text('{"format_version": 1, "optimum": null}')
    refused = cli(f"compare {flags}")
    assert message in refused.error and not refused.out


def test_importing_experiments_loads_neither_pandas_nor_matplotlib():
    program = "import sys, noma_gym.experiments; print({'pandas', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


@pytest.mark.parametrize("exponent", [-30, -12, 9])
def test_a_metric_far_from_one_is_written_with_a_power_of_ten(exponent):
    metrics = {"scaled": lambda outcome: outcome.sum_rate * 10.0**exponent}
    scaled = compare(["heuristic"], episodes=6, optimum=False, metrics=metrics)
    mean, half = interval(scaled.runs["heuristic"].rates)
    assert 1 <= mean < 10
    assert f"({mean:.2f} ±{half:.2f})e{exponent}" in html_rows(scaled)[1]
    assert f"({mean:.2f} ±{half:.2f})e{exponent}" in repr(scaled)
    cell = latex_rows(scaled.to_latex(["scaled"]))[1][1]
    assert cell == rf"$({mean:.2f} \pm {half:.2f}) \times 10^{{{exponent}}}$"


def test_a_metric_takes_a_title_on_the_command_line(cli, folder):  # noqa: F811
    (folder / "own.py").write_text("def total(outcome):\n    return outcome.sum_rate\n")
    flags = "compare --policy heuristic --episodes 3 --no-optimum --json --latex t.tex --metric"
    figures = cli(flags, "Rate, k=1=own:total").json["policies"]["heuristic"]
    assert figures["Rate, k=1"] == pytest.approx(figures["mean_rate"])
    assert latex_text("Rate, k=1") in (folder / "t.tex").read_text()
    assert "cannot be called ''" in cli(flags, "=own:total").error


def test_one_episode_is_not_called_episodes():
    assert "1 one-shot episode, seed 0" in compare(["heuristic"], episodes=1, optimum=False).to_latex()
