import pickle
from pathlib import Path

import numpy as np
import pyproj
import pytest

import noma_gym
from noma_gym.scenarios import keys, make_scenario
from support.scenarios import distances, draws, hexagon_centres, offsets, write_sites

SAMPLES = Path(__file__).parents[3] / "shared" / "samples"
DEGREES = np.random.default_rng(0).uniform([59.9, 10.7], [59.92, 10.74], (40, 2))


@pytest.fixture
def numbered(tmp_path):
    """A channel file whose draw b starts with the number b."""
    channels = np.random.default_rng(0).normal(size=(50, 5, 6)).view(complex)
    channels[:, 0, 0] = np.arange(50)
    np.save(tmp_path / "h.npy", channels)
    return {"channels": tmp_path / "h.npy", "channels_axes": ("draw", "gbs", "antenna")}


def rows(scenario, chosen):
    return scenario.draw(chosen).channels[:, 0, 0].real.astype(int).tolist()


def test_a_list_of_hexagon_centres_has_the_hexagons_physics(tmp_path):
    path = write_sites(tmp_path, hexagon_centres(200, 4))
    options = {
        "uav_x_m": 31,
        "uav_y_m": 77,
        "occupied_share": 0.5,
        "cooperation": True,
        "rician_factor": 1e30,
    }
    listed = draws(2000, sites=path, **options)
    grid = draws(2000, **options)
    np.testing.assert_allclose(listed.channels, grid.channels, rtol=1e-8)
    assert np.log(listed.noise).mean() == pytest.approx(np.log(grid.noise).mean(), abs=0.05)
    np.testing.assert_array_equal(listed.backhaul.any(axis=0), grid.backhaul.any(axis=0))


def test_a_uav_given_in_degrees_is_at_geodesic_distances_from_its_nearest_sites(tmp_path):
    batch = draws(2, sites=write_sites(tmp_path, DEGREES, "lat,lon"), uav_lat_deg=59.91, uav_lon_deg=10.72)
    expected = [pyproj.Geod(ellps="WGS84").inv(10.72, 59.91, lon, lat)[2] for lat, lon in DEGREES]
    np.testing.assert_allclose(
        np.linalg.norm(offsets(batch)[0, :, :2], axis=1), np.sort(expected)[:8], atol=0.01
    )


def test_sites_keep_their_heights_and_the_readers_notes_reach_the_user(tmp_path, caplog):
    path = tmp_path / "sites.csv"
    path.write_text("x,y,height\n0,0,12\n0,0,12\n100,0,\n0,150,30\n")
    scenario = make_scenario(sites=path, n_gbs=3, uav_x_m=1, uav_y_m=1, propagation="uma-av")
    copied = pickle.loads(pickle.dumps(scenario))
    assert copied.draw([0]).geometry.gbs_m[0].tolist() == [[0, 0, 12], [100, 0, 25], [0, 150, 30]]
    assert any("merged" in note.lower() for note in scenario.notes)
    assert caplog.messages == list(scenario.notes)


def test_a_uav_away_from_the_sites_is_noted_or_refused(tmp_path):
    path = write_sites(tmp_path, DEGREES, "lat,lon")
    assert "outside the covered area" in make_scenario(sites=path, uav_lat_deg=60, uav_lon_deg=10.7).notes[-1]
    with pytest.raises(ValueError, match=r"uav_lat_deg and uav_lon_deg .* swapped"):
        make_scenario(sites=path, uav_lat_deg=10.72, uav_lon_deg=59.91)
    with pytest.raises(ValueError, match=r"n_gbs is 41, but .* only 40"):
        make_scenario(sites=path, n_gbs=41)
    with pytest.raises(ValueError, match="need a site list with latitudes"):
        make_scenario(sites=write_sites(tmp_path, DEGREES * 1e4), uav_lat_deg=60, uav_lon_deg=10.7)


@pytest.mark.parametrize("name", ["sites_melbourne_optus.csv", "sites_paris_semicolon.csv"])
def test_users_stay_in_their_cells_in_the_public_lists(name):
    if not (SAMPLES / name).exists():
        pytest.skip("the public samples are not beside the checkout")
    scenario = make_scenario(sites=SAMPLES / name)
    geometry = scenario.draw(keys.evaluation_keys(0, 50)).geometry
    sites_m = scenario.network.layout.sites_m
    np.testing.assert_array_equal(
        sites_m[distances(geometry.users_m, sites_m).argmin(axis=2)], geometry.gbs_m
    )


def test_training_never_sees_the_test_part_and_testing_uses_each_draw_once(numbered):
    scenario = make_scenario(**numbered, channels_test_share=0.2)
    assert (scenario.n_gbs, scenario.n_antennas, scenario.max_streams) == (5, 3, 1)
    assert scenario.n_evaluation_draws == 10
    counts = np.bincount(rows(scenario, keys.training_keys(np.random.default_rng(0), 20_000)))
    assert len(counts) == 40 and 400 < counts.min() < counts.max() < 600
    assert sorted(rows(scenario, keys.validation_keys(40))) == list(range(40))
    for chosen in (keys.evaluation_keys(0, 20), keys.evaluation_keys(9, 20), keys.suite_keys("paper", 20)):
        used = rows(scenario, chosen)
        assert sorted(used[:10]) == sorted(used[10:]) == list(range(40, 50))
    assert len({rows(scenario, keys.evaluation_keys(seed, 1))[0] for seed in range(20)}) > 5


@pytest.mark.parametrize(
    ("share", "split", "expected"), [(0, "auto", range(50)), (0.2, "train", range(40)), (0.001, "test", [49])]
)
def test_the_split_can_be_left_out_or_forced(numbered, share, split, expected):
    scenario = make_scenario(**numbered, channels_test_share=share, channels_split=split)
    for chosen in (keys.training_keys(np.random.default_rng(0), 1000), keys.evaluation_keys(0, 50)):
        assert set(rows(scenario, chosen)) == set(expected)


def test_noise_is_given_or_set_by_the_snr_or_thermal_with_a_note(numbered):
    np.testing.assert_allclose(draws(3, **numbered, channels_noise_dbm=-70).noise, 1e-10)
    batch = draws(50, **numbered, channels_snr_db=20, power_dbm=7)
    assert (batch.power[0] * batch.strengths / 3).mean() == pytest.approx(100)
    scenario = make_scenario(**numbered)
    np.testing.assert_allclose(scenario.draw([0]).noise, 10**-12.9)
    assert "thermal noise is used" in scenario.notes[-1]


def test_a_subset_may_be_a_python_list(numbered):
    subset = draws(4, **numbered, channels_gbs=[0, 3], channels_antennas=range(2))
    np.testing.assert_array_equal(subset.channels, draws(4, **numbered).channels[:, [0, 3], :2])


def test_saved_draws_play_back_as_they_were(tmp_path):
    saved = draws(1, occupied_share=0.5, cooperation=True)
    noma_gym.save(tmp_path / "draws.npz", saved)
    scenario = make_scenario(channels=tmp_path / "draws.npz")
    played = scenario.draw([3])
    for name in ("channels", "noise", "power", "occupied", "backhaul", "user_power"):
        np.testing.assert_array_equal(getattr(played, name), getattr(saved, name))
    np.testing.assert_array_equal(played.geometry.users_m, saved.geometry.users_m)
    assert (scenario.max_streams, scenario.notes) == (6, ())
    assert "gives way to power_dbm" in make_scenario(channels=tmp_path / "draws.npz", power_dbm=0).notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_antennas": 2}, "n_antennas is 2, but the file gives .* channels_antennas"),
        ({"channels_test_share": 1}, "leaves none of the file's 50 draws to train on"),
        ({"channels_split": "test"}, "needs a channels_test_share above 0"),
        ({"channels_noise_dbm": 0, "channels_snr_db": 0}, "not both"),
    ],
)
def test_options_that_do_not_fit_the_file_are_refused(numbered, options, message):
    with pytest.raises(ValueError, match=message):
        make_scenario(**numbered, **options)


@pytest.mark.parametrize("shape", [(6, 8, 20), (6, 8), (8, 19, 6)])
def test_default_sizes_never_transpose_a_file(tmp_path, shape):
    np.save(tmp_path / "h.npy", np.ones(shape, complex))
    with pytest.raises(ValueError, match=r"ambiguous.*channels_axes"):
        make_scenario(channels=tmp_path / "h.npy")
