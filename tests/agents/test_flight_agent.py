import csv
import tomllib

import numpy as np
import pytest

import noma_agents
from noma_agents.archive import read_archive, write_archive
from noma_agents.cli import main
from noma_agents.flight.forecast import forecast_channels
from noma_agents.loading import SHIPPED
from noma_gym.envs.flight import Slot
from noma_gym.experiments import compare
from noma_gym.scenarios.flight.draws import FlightScenario
from support.solver import random_instance


def mean_rewards(policies, **options):
    return [
        run.rates.mean() for run in compare(policies, flight=True, optimum=False, **options).runs.values()
    ]


def test_the_shipped_agent_earns_its_documented_lead_over_myopic():
    # The whole suite gives 1.015 and its first ten flights 1.017, where untrained weights give 0.95.
    agent, myopic = mean_rewards(["flight-agent", "myopic"], suite="flight-v1", episodes=10)
    assert agent / myopic == pytest.approx(1.015, abs=0.007)


def test_the_shipped_agent_beats_both_per_slot_policies_and_came_from_its_config():
    agent, *per_slot = mean_rewards(["flight-agent", "optimal", "heuristic"], episodes=4)
    assert agent > 1.15 * max(per_slot)
    recipe = read_archive(SHIPPED / "flight.npz", "agent")[0]["recipe"]
    for name, table in tomllib.loads((SHIPPED / "flight.toml").read_text()).items():
        assert table.items() <= recipe[name].items()


def test_brief_training_improves_on_maximising_each_slot(tmp_path):
    flags = (
        "--flight --n-slots 50 --updates 8 --draws-per-update 3 --validation-draws 10 --learning-rate 0.01"
    )
    main([*flags.split(), "--out", str(tmp_path)])
    with open(tmp_path / "curves.csv") as file:
        first, last = (float(row["rate"]) for row in csv.DictReader(file))
    assert last > 1.02 * first
    trained, heuristic = mean_rewards([tmp_path, "heuristic"], episodes=2, n_slots=30)
    assert trained > heuristic


@pytest.mark.parametrize(
    "options",
    [
        "--n-gbs 12 --n-antennas 10",
        "--estimation-error-db -20 --user-loss-weight 1 --propagation uma-av",
        "--n-gbs 5 --n-antennas 3 --occupied-share 0.6 --cooperation --handover-cost-bps-hz 0",
    ],
)
def test_other_flights_train(tmp_path, options):
    main(f"{options} --n-slots 3 --updates 1 --validation-draws 1 --out {tmp_path}".split())
    assert read_archive(tmp_path / "agent.npz", "agent")[1]["head.4.weight"].any()


def test_the_forecast_follows_a_pure_line_of_sight():
    flight = FlightScenario.from_options(rician_factor=1e20, turn_rate_deg_s=0, n_slots=8).draw(0)
    np.testing.assert_allclose(
        forecast_channels(Slot(flight, 1, None), [0, 5]), flight.truth.channels[[1, 6]], 1e-6
    )


def test_what_does_not_fit_is_named(tmp_path):
    with pytest.raises(TypeError, match="plays flights only"):
        noma_agents.load(SHIPPED / "flight.npz")(random_instance(0, 8, 6))
    write_archive(tmp_path / "agent.npz", "agent", {"kind": "flight"}, {"bias": np.ones(3)})
    with pytest.raises(ValueError, match="does not fit: weight 'bias'"):
        noma_agents.load(tmp_path)
