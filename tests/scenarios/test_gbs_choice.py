"""`gbs_choice` and `gbs_gain_for_users`, against draws with many more cells and against the formulas."""

import numpy as np
import pytest

from noma_gym import Instance
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.flight.draws import FlightScenario
from noma_gym.scenarios.keys import evaluation_keys
from support.scenarios import distances, draws, offsets, write_sites

THERMAL_W = 10**-19.9 * 1e7
# With nothing scattered on a LoS link, a channel's power is its mean gain. Above 100 m, every link is LoS.
UNFADED = {"propagation": "uma-av", "uav_height_m": 120, "rician_factor": 1e30, "n_antennas": 2}


@pytest.fixture
def sites(tmp_path):
    rng = np.random.default_rng(0)
    return write_sites(tmp_path, rng.uniform([0, 0, 15], [2500, 2500, 45], (60, 3)), "x,y,height")


def gains_in_range(batch):
    return np.abs(batch.channels[..., 0]) ** 2 * (np.linalg.norm(offsets(batch)[..., :2], axis=2) <= 4000)


def highest(gains, count):
    return np.sort(np.argsort(-gains)[..., :count])


def sector_gain(towards_m):
    """TR 38.901 as it is written: the best of three sectors, each a sum over 8 weighted elements."""
    zenith = np.arccos(towards_m[..., 2] / np.linalg.norm(towards_m, axis=-1))
    bearing = towards_m[..., 0] + 1j * towards_m[..., 1]
    azimuths = np.angle(bearing[..., None] * np.exp(-1j * np.radians([30, 150, 270])), deg=True)
    loss_db = 12 * ((np.degrees(zenith) - 90) / 65) ** 2 + 12 * (np.abs(azimuths).min(axis=-1) / 65) ** 2
    phases = np.pi * np.arange(8) * (np.cos(zenith) - np.cos(np.radians(100)))[..., None]
    return 10 ** ((8 - np.minimum(loss_db, 30)) / 10) * np.abs(np.exp(1j * phases).sum(axis=-1)) ** 2 / 8


def heard_w(gbs_m, users_m, with_gain):
    """(B, N, U) from each user at each GBS."""
    loss_db = 128.1 + 37.6 * np.log10(np.maximum(distances(gbs_m, users_m), 35) / 1000)
    towards_m = np.insert(users_m, 2, 1.5, axis=2)[:, None] - gbs_m[:, :, None]
    return 10 ** ((23 - 30 - loss_db) / 10) * (sector_gain(towards_m) if with_gain else 1)


@pytest.mark.parametrize("on_sites", [False, True])
def test_the_strongest_are_the_best_of_all_in_range_and_come_nearest_first(on_sites, sites):
    options = UNFADED | ({"sites": sites} if on_sites else {})
    every = draws(20, n_gbs=60 if on_sites else 256, **options)
    chosen = draws(20, n_gbs=19, gbs_choice="strongest", **options)
    strongest = highest(gains_in_range(every), 19)
    best = np.arange(20)[:, None], strongest
    assert (strongest.max(axis=1) > 19).all()
    np.testing.assert_array_equal(chosen.channels, every.channels[best])
    np.testing.assert_array_equal(chosen.geometry.gbs_m, every.geometry.gbs_m[best])
    np.testing.assert_array_equal(chosen.user_power, every.user_power[best])


@pytest.mark.parametrize("propagation", ["uma-av", "rma-av", "umi-av"])
def test_fast_fading_plays_no_part_in_the_choice(propagation):
    options = {"propagation": propagation, "gbs_choice": "strongest", "uav_height_m": 40}
    rayleigh = draws(10, rician_factor=0, **options)
    steady = draws(10, n_antennas=3, **options)
    np.testing.assert_array_equal(rayleigh.geometry.gbs_m, steady.geometry.gbs_m)


@pytest.mark.parametrize("with_gain", [False, True])
def test_the_strongest_hear_the_users_of_every_candidate(with_gain, sites):
    options = {"sites": sites, "propagation": "uma-av", "gbs_gain_for_users": with_gain}
    chosen = draws(10, gbs_choice="strongest", **options)
    every = draws(10, n_gbs=60, **options)
    heard = heard_w(chosen.geometry.gbs_m, every.geometry.users_m, with_gain)
    np.testing.assert_allclose(chosen.noise, THERMAL_W + heard.sum(axis=2), rtol=1e-9)
    alone = draws(10, gbs_choice="strongest", inter_cell_interference=False, **options)
    np.testing.assert_allclose(alone.noise, THERMAL_W + chosen.user_power, rtol=1e-9)


def test_the_other_candidates_are_occupied_at_the_same_share():
    def background_w(share):
        batch = draws(300, gbs_choice="strongest", n_gbs=10, occupied_share=share)
        assert (batch.occupied.sum(axis=1) == 10 * share).all()
        return (batch.noise - draws(300, n_gbs=10, occupied_share=share).noise).mean()

    assert background_w(0) == 0
    assert background_w(0.3) / background_w(1) == pytest.approx(0.3, abs=0.03)


def test_users_get_the_gain_of_the_sector_that_faces_them():
    options = {"propagation": "uma-av", "n_gbs": 12, "occupied_share": 0.5}
    batch = draws(50, gbs_gain_for_users=True, **options)
    plain = draws(50, **options)
    heard = heard_w(batch.geometry.gbs_m, batch.geometry.users_m, True) * batch.occupied[:, None]
    np.testing.assert_allclose(batch.user_power, np.einsum("bnn->bn", heard), rtol=1e-8)
    np.testing.assert_allclose(batch.noise, THERMAL_W + heard.sum(axis=2), rtol=1e-8)
    np.testing.assert_array_equal(batch.channels, plain.channels)


@pytest.mark.parametrize("options", [{}, {"propagation": "uma-av", "gbs_antenna": "isotropic"}])
def test_without_sectors_the_users_gain_is_noted_as_idle(options):
    assert "gbs_gain_for_users" in make_scenario(gbs_gain_for_users=True, **options).notes[0]
    np.testing.assert_array_equal(
        draws(3, gbs_gain_for_users=True, **options).noise, draws(3, **options).noise
    )


def test_backhaul_joins_the_strongest_only_where_their_cells_touch():
    city = {"propagation": "uma-av", "n_gbs": 37, "occupied_share": 0.3, "cooperation": True}
    batch = draws(10, gbs_choice="strongest", gbs_gain_for_users=True, **city)
    touching = np.isclose(distances(batch.geometry.gbs_m, batch.geometry.gbs_m), 500)
    expected = touching & ~batch.occupied[:, :, None] & batch.occupied[:, None]
    assert expected.any() and (batch.occupied.sum(axis=1) == 11).all()
    np.testing.assert_array_equal(batch.backhaul, expected)


def test_a_batch_that_is_drawn_in_parts_has_each_key_s_own_draw():
    scenario = make_scenario(n_gbs=1, propagation="umi-av", gbs_choice="strongest", occupied_share=0)
    keys = evaluation_keys(0, 700)
    np.testing.assert_array_equal(scenario.draw(keys).channels[::-9], scenario.draw(keys[::-9]).channels)
    assert len(scenario.draw([])) == 0


@pytest.mark.parametrize("given_route", [False, True])
def test_a_flight_takes_the_strongest_on_average_along_its_route(given_route, sites, tmp_path):
    route = tmp_path / "route.csv"
    route.write_text("x,y\n500,500\n900,800\n")
    options = UNFADED | {"sites": sites} | ({"route": route} if given_route else {})
    every = FlightScenario.from_options(n_gbs=60, **options).draw(7).truth
    chosen = FlightScenario.from_options(gbs_choice="strongest", **options).draw(7).truth
    best = highest(gains_in_range(every).mean(axis=0), 8)
    assert best.tolist() != list(range(8))
    np.testing.assert_array_equal(chosen.channels, every.channels[:, best])
    place = chosen.geometry
    single = make_scenario(sites=sites, n_gbs=60, **UNFADED).draw([7]).geometry
    staying_m = single.users_m[:, distances(single.gbs_m[0], place.gbs_m[0]).min(axis=1) > 0]
    heard = sum(heard_w(place.gbs_m, users_m, False).sum(axis=2) for users_m in (place.users_m, staying_m))
    np.testing.assert_allclose(chosen.noise, THERMAL_W + heard, rtol=1e-9)


@pytest.mark.parametrize(
    "option", [{"gbs_choice": "strongest"}, {"gbs_gain_for_users": True}, {"outer_gbs": 3}]
)
def test_draws_without_a_map_refuse_the_options(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} is .* a channel file gives"):
        make_scenario(channels="unread.npy", **option)
    with pytest.raises(ValueError, match="needs the hexagons or a site list: a generator"):
        make_scenario(generator=lambda rng, config: Instance([[1]], 1, 1), **option)
