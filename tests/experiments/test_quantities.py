import re
from dataclasses import fields

import pytest

from noma_gym.envs.registry import option_configs
from noma_gym.experiments import compare
from noma_gym.experiments.quantities import figure_quantity, option_quantity

OPTIONS = {declared.name: declared for config in option_configs() for declared in fields(config)}
RATIOS = {
    "rician_factor",
    "occupied_share",
    "channels_test_share",
    "scatter_correlation",
    "user_loss_weight",
    "outer_loss_weight",
}


def test_every_option_has_its_own_name_in_words_and_every_measure_a_unit():
    labels = {name: option_quantity(name).label for name in OPTIONS}
    leftovers = r"_|^[a-z]|(?<!1 )\b(uav|gbs|snr|db|dbm|deg|hz|mhz|ghz|bps|km|m|s|n|lat|lon)\b(?<!'s)"
    assert [name for name in OPTIONS if re.search(leftovers, option_quantity(name).name)] == []
    assert len(set(labels.values())) == len(labels) - 1  # flights and missions both have a slot's length
    reals = {name for name, declared in OPTIONS.items() if "float" in str(declared.type)}
    assert {name for name in reals if not option_quantity(name).unit} == RATIOS


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("power_dbm", "UAV power, P (dBm)"),
        ("speed_m_s", "UAV speed (m/s)"),
        ("gbs_downtilt_deg", "GBS downtilt (degrees)"),
        ("noise_density_dbm_per_hz", "Noise density (dBm/Hz)"),
        ("loss_budget_bps_hz", "Loss budget (bit/s/Hz)"),
        ("energy_weight", "Energy weight (bit/s/Hz per kJ)"),
        ("start_lat_deg", "Start latitude (degrees)"),
    ],
)
def test_an_options_label(name, label):
    assert option_quantity(name).label == label


@pytest.mark.parametrize(
    "options",
    [
        {"outer_gbs": 2, "cancellation_residual_db": -20},
        {"n_slots": 2},
        {"mission_length_m": 100, "corridor_width_m": 100},
    ],
)
def test_every_figure_of_every_task_has_a_name_and_every_measure_a_unit(options):
    (figures,) = compare("heuristic", episodes=2, **options).summary()["policies"].values()
    quantities = {name: figure_quantity(name) for name in figures}
    assert [name for name, quantity in quantities.items() if re.search("_|ci95", quantity.name)] == []
    counts_and_ratios = ("share_of", "streams", "certified", "solver_calls", "handovers")
    assert [
        name for name in figures if bool(quantities[name].unit) == name.startswith(counts_and_ratios)
    ] == []


def test_a_users_figures_get_no_unit_that_they_may_not_have():
    assert figure_quantity("mean_rate", own_reward=True).label == "Mean reward"
    assert figure_quantity("my_gain_db", ["my_gain_db"]).label == "my_gain_db"
    assert figure_quantity("a_b_vs_heuristic", ["a_b"]).label == "a_b, over the heuristic's"
