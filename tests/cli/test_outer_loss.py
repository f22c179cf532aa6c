import itertools

import numpy as np
import pandas as pd
import pytest

from noma_gym import solve
from noma_gym.plots.outer_loss import outer_loss_figure
from support.scenarios import draws

SMALL = "outer-loss --size 4 --size 2 --total-gbs 7 --n-antennas 2 --episodes 3"


def brute_force(propagation, n_gbs):
    """The mean rate and loss at the best of all labellings."""
    found = []
    for draw in draws(3, propagation=propagation, n_gbs=n_gbs, n_antennas=2, outer_gbs=7 - n_gbs):
        every = (solve(draw, labels) for labels in itertools.product(range(3), repeat=n_gbs))
        best = max(every, key=lambda solution: solution.sum_rate)
        outer = draw.outer
        leaked = np.linalg.norm(outer.channels.conj() @ best.beamformers.T, axis=1) ** 2
        before, after = (np.log2(x / (x - outer.user_power)) for x in (outer.noise, outer.noise + leaked))
        found.append((best.sum_rate, (before - after).sum()))
    return np.mean(found, axis=0)


def test_each_row_has_the_optimum_s_rate_and_loss_and_is_drawn(cli, folder):
    result = cli(f"{SMALL} --csv rows.csv --plot rows.svg")
    rows = pd.read_csv("rows.csv").to_dict("records")
    expected = np.array([brute_force(model, n) for model in ("paper", "uma-av") for n in (2, 4)])
    np.testing.assert_allclose([(x["mean_rate"], x["outer_rate_loss"]) for x in rows], expected, rtol=1e-3)
    assert f"{rows[3]['outer_rate_loss']:.2f} ±" in result.out
    assert "UMa-AV" in (folder / "rows.svg").read_text()
    drawn = [[bars.lines[0].get_ydata() for bars in axes.containers] for axes in outer_loss_figure(rows).axes]
    np.testing.assert_allclose(np.array(drawn, float), expected.reshape(2, 2, 2).swapaxes(1, 2), rtol=1e-3)


def test_one_model_can_be_asked_for(cli):
    printed = cli(f"{SMALL} --propagation rma-av").out
    assert printed.count("rma-av") == 2 and "paper" not in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--total-gbs 61", "no outer cell at N = 61"), ("--size 0", "size must be"), ("--plot a.doc", ".png")],
)
def test_mistakes_are_refused_before_the_work(cli, flags, message):
    result = cli(f"outer-loss {flags}")
    assert message in result.error and result.out == ""
