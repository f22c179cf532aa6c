import itertools

import numpy as np
import pandas as pd
import pytest

from noma_gym import solve
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys


def brute_force(cooperation, noma):
    scenario = make_scenario(n_gbs=4, n_antennas=2, occupied_share=0.5, cooperation=cooperation)
    best = []
    for draw in scenario.draw(evaluation_keys(0, 4)):
        choices = [range(3) if noma or not occupied else [0] for occupied in draw.occupied]
        best.append(max(solve(draw, labels).sum_rate for labels in itertools.product(*choices)))
    return np.mean(best)


def test_each_scheme_is_at_its_optimum_and_they_are_ordered(cli, folder):
    result = cli("cooperation --n-gbs 4 --n-antennas 2 --episodes 4 --csv rates.csv --plot rates.svg")
    rates = pd.read_csv("rates.csv").pivot(index="occupied_cells", columns="scheme", values="mean_rate")
    rates = rates[["zero forcing", "NOMA", "cooperation", "joint decoding"]]
    assert (np.diff(rates, axis=1) > -1e-5).all()
    expected = [brute_force(False, False), brute_force(False, True), brute_force(True, True)]
    assert rates.loc[2].tolist()[:3] == pytest.approx(expected, rel=1e-5)
    assert rates.loc[0, "zero forcing"] == pytest.approx(rates.loc[0, "cooperation"])
    assert rates.loc[4, "NOMA"] == pytest.approx(rates.loc[4, "cooperation"])
    assert f"{rates.loc[2, 'cooperation']:.2f} ±" in result.out
    assert "joint decoding" in (folder / "rates.svg").read_text()


def test_a_bad_picture_name_is_refused_before_the_work(cli):
    result = cli("cooperation --plot rates.doc")
    assert ".png" in result.error
    assert result.out == ""
