import ast
import copy
import dataclasses
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from noma_gym import Instance
from noma_gym.scenarios import Scenario, ScenarioConfig, make_scenario
from noma_gym.scenarios.keys import evaluation_keys, suite_keys

RICH = {"propagation": "umi-av", "uav_array": "planar", "occupied_share": 0.5, "cooperation": True}
FIELDS = dataclasses.fields(ScenarioConfig)


def arrays(batch):
    fields = vars(batch) | vars(batch.geometry)
    return {name: a for name, a in fields.items() if name not in ("geometry", "antennas_wavelengths")}


@pytest.mark.parametrize(
    ("size", "last_channel", "channel_sum", "log_noise_sum"),
    [
        (
            (8, 6),
            -2.154462026789e-06 - 1.597899212776e-05j,
            0.1042217211678 - 0.0014031592956j,
            -91547.730592,
        ),
        (
            (37, 30),
            -3.557039128215e-06 + 6.800686830781e-06j,
            0.2149669886952 + 0.0142712645385j,
            -422202.588554,
        ),
    ],
)
def test_the_default_draws_never_change(size, last_channel, channel_sum, log_noise_sum):
    keys = suite_keys("paper", 500)
    batch = make_scenario(n_gbs=size[0], n_antennas=size[1]).draw(keys)
    assert keys[0] == 15242037138271764480
    np.testing.assert_allclose(batch.geometry.uav_m[0], [139.444654235318, 21.044569171652, 100], rtol=1e-12)
    np.testing.assert_allclose(batch.channels[-1, -1, -1], last_channel, rtol=1e-10)
    np.testing.assert_allclose(batch.channels.sum(), channel_sum, rtol=1e-10)
    np.testing.assert_allclose(np.log(batch.noise).sum(), log_noise_sum, rtol=1e-10)
    np.testing.assert_allclose(batch.power, 10**0.3)


@pytest.mark.parametrize("options", [{}, RICH])
def test_a_draw_depends_on_its_key_alone(options):
    scenario = make_scenario(**options)
    keys = evaluation_keys(3, 1001)
    whole = scenario.draw(keys)
    rebuilt = make_scenario(**dataclasses.asdict(scenario.config))
    for other in (pickle.loads(pickle.dumps(scenario)), copy.deepcopy(scenario), rebuilt):
        np.testing.assert_equal(arrays(other.draw(keys, n_threads=3)), arrays(whole))
    np.testing.assert_equal(arrays(scenario.draw(keys[::-7])), arrays(whole.take(np.arange(1001)[::-7])))
    np.testing.assert_equal(arrays(scenario.draw([int(keys[5])])), arrays(whole.take([5])))
    assert len(scenario.draw([], n_threads=None)) == 0


@pytest.mark.parametrize("keys", [[-1], [0.5], [[1]], 3, [2**64], np.array([1.0])])
def test_bad_keys_are_refused(keys):
    with pytest.raises(ValueError, match="keys must be"):
        make_scenario().draw(keys)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_gbs": 257}, "n_gbs must be a whole number from 1 to 256"),
        ({"n_antennas": 2.5}, "n_antennas must be a whole number"),
        ({"power_dbm": None}, "power_dbm must be a finite number"),
        ({"rician_factor": -1}, "rician_factor must be a finite number from 0"),
        ({"propagation": "uma"}, "propagation must be one of paper, uma-av"),
        ({"fixed_uav": "no"}, "fixed_uav must be true or false"),
        ({"uav_x_m": 0}, "uav_x_m and uav_y_m must be given together"),
        ({"uav_lat_deg": 1, "uav_lon_deg": 2}, "need a site list"),
        ({"uav_lat_deg": 1, "uav_lon_deg": 2, "uav_x_m": 0, "uav_y_m": 0}, "not both"),
        ({"cell_radius_m": 30}, "user_min_distance_m must be at most 25.98"),
        ({"sites": "a.csv", "channels": "b.npy"}, "only one of sites, channels and generator"),
        ({"max_streams": 1}, "max_streams must be a whole number from 2 to 8"),
        ({"n_antenas": 4}, "'n_antenas'; the nearest valid one is 'n_antennas'"),
        ({"power": 4}, "the nearest valid one is 'power_dbm'"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        make_scenario(**options)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1j, {}])
def test_no_option_takes_nonsense(value):
    for field in FIELDS:
        with pytest.raises(ValueError, match=f"^{field.name} must"):
            ScenarioConfig(**{field.name: value})


@pytest.mark.parametrize("base", [{}, RICH])
def test_every_number_at_its_limits_is_refused_or_gives_valid_instances(base):
    limits = [(f.name, limit) for f in FIELDS for limit in f.metadata["limits"]]
    drawn = 0
    for name, limit in limits:
        try:
            batch = make_scenario(**base | {name: limit}).draw(evaluation_keys(0, 3))
        except ValueError as error:
            assert name in str(error)
            continue
        for one in batch:
            Instance(one.channels, one.noise, one.power, user_power=one.user_power)
        drawn += 1
    assert drawn > 0.7 * len(limits)


def test_an_option_without_effect_is_noted_and_logged(caplog):
    (note,) = make_scenario(gbs_downtilt_deg=3, uav_array_columns=2, power_dbm=20).notes
    assert "uav_array_columns, gbs_downtilt_deg" in note
    assert "power_dbm" not in note
    assert caplog.messages == [note]
    assert make_scenario(gbs_downtilt_deg=3, uav_array_columns=2, **RICH).notes == ()


def test_the_manual_lists_every_option_with_its_default():
    def page(name):
        return (Path(__file__).parents[2] / "docs" / name).read_text(encoding="utf-8")

    cells = re.findall(r"^\| [^|]* \| (`[^|]*`) \|", page("model.md").split("## Options")[1], re.MULTILINE)
    entries = [entry.partition("=") for entry in re.findall("`(.*?)`", " ".join(cells))]
    listed = {name: ast.literal_eval(default or "None") for name, _, default in entries}
    expected = {}
    for field in FIELDS:
        prefix, _, rest = field.name.partition("_")
        if rest and prefix in ("sites", "channels"):  # these stand with their files
            text = page("input-files.md" if prefix == "sites" else "channel-files.md")
            assert re.search(f"`({prefix}_)?{rest}[`=]", text), field.name
        else:
            expected[field.name] = field.default
    assert listed == expected


def small_generator(rng, config):
    return Instance(rng.normal(size=(4, 3)), noise=1, power=config.power_w)


def test_a_value_that_equals_its_default_is_still_given(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((5, 4, 3), complex))
    for source in (
        {"generator": small_generator},
        {"channels": tmp_path / "h.npy", "channels_axes": "draw,gbs,antenna"},
    ):
        assert make_scenario(**source).n_gbs == Scenario(replace(ScenarioConfig(), **source)).n_gbs == 4
        for name, default in (("n_gbs", 8), ("n_antennas", 6)):
            config = pickle.loads(pickle.dumps(ScenarioConfig(**source, **{name: default})))
            with pytest.raises(ValueError, match=rf"{name} is {default}, but .* gives \(N, M\) = \(4, 3\)"):
                Scenario(config)
    assert make_scenario(shadowing=True).notes == ("These options have no effect here: shadowing.",)
    assert make_scenario(**vars(ScenarioConfig())).notes == ()


def test_given_sizes_tell_a_file_s_axes_apart_even_if_they_are_the_defaults(tmp_path):
    path = tmp_path / "h.npy"
    np.save(path, np.ones((6, 8, 5), complex))
    assert make_scenario(channels=path, n_gbs=8, n_antennas=6).n_evaluation_draws == 5
    with pytest.raises(ValueError, match="channels_axes"):
        make_scenario(channels=path)
