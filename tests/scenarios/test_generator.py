import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from noma_gym import Instance
from noma_gym.scenarios import make_scenario
from support.scenarios import draws


def small(rng, config):
    return Instance(rng.normal(size=(5, 3)), 3.0, config.power_w, user_power=2.0)


def test_the_manuals_generator_runs_by_name_from_the_current_folder(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "model.md").read_text(encoding="utf-8")
    (tmp_path / "my_model.py").write_text(re.search(r"```python\n(# my_model.py.*?)```", page, re.DOTALL)[1])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    scenario = make_scenario(generator="my_model:rayleigh", n_gbs=4, n_antennas=3, power_dbm=40)
    batch = pickle.loads(pickle.dumps(scenario)).draw([1, 2, 1])
    assert (batch.channels.shape, scenario.notes, batch.power[0]) == ((3, 4, 3), (), pytest.approx(10))
    assert np.array_equal(batch.channels[0], batch.channels[2])
    assert not np.array_equal(batch.channels[0], batch.channels[1])
    del sys.modules["my_model"]


def test_the_size_comes_from_the_generator():
    scenario = make_scenario(generator=small)
    assert (scenario.n_gbs, scenario.config.n_antennas, scenario.max_streams) == (5, 3, 1)
    np.testing.assert_array_equal(
        scenario.draw([7]).channels[0], np.random.default_rng(7).normal(size=(5, 3))
    )
    assert scenario.draw([]).channels.shape == (0, 5, 3)
    assert make_scenario(generator=small, max_streams=3).max_streams == 3


def test_freed_cells_lose_their_user_and_reach_every_occupied_gbs():
    batch = draws(20, generator=small, occupied_share=0.6, cooperation=True)
    assert (batch.occupied.sum(axis=1) == 3).all()
    np.testing.assert_array_equal(batch.noise, np.where(batch.occupied, 3, 1))
    assert (batch.backhaul.sum(axis=2) == np.where(batch.occupied, 0, 3)).all()


def test_a_generators_own_power_and_available_gbss_are_kept():
    scenario = make_scenario(
        generator=lambda rng, config: Instance(np.eye(5, 3), 1, 7, occupied=[1, 0, 0, 0, 0])
    )
    assert scenario.max_streams == 3
    assert scenario.draw([0])[0].occupied.tolist() == [True, False, False, False, False]
    assert scenario.draw([0])[0].power == 7
    assert "its own power (7 W)" in scenario.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"generator": "no_such_module:draw"}, "No module named 'no_such_module'"),
        ({"generator": "math:draw"}, "no attribute 'draw'"),
        ({"generator": "math:pi"}, "is a float"),
        ({"generator": "my file.py"}, "must be 'module:callable'"),
        ({"generator": lambda rng, config: np.eye(3)}, "must return a noma_gym.Instance, got ndarray"),
        ({"generator": lambda rng, config: Instance(np.eye(rng.integers(1, 9)), 1, 1)}, "keep to one size"),
        ({"generator": small, "n_gbs": 4}, r"n_gbs is 4, but the generator gives \(N, M\) = \(5, 3\)"),
    ],
)
def test_a_generator_that_breaks_the_protocol_is_told_how(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        draws(10, **options)
