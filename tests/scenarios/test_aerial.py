import numpy as np
import pytest
from scipy import stats

from noma_gym.scenarios import make_scenario
from support.scenarios import distances, draws, offsets

ALWAYS = 0.0  # this and the next are LoS variates
NEVER = 1 - 1e-12


def link(model, height, ground, uniform, normal=0.0, gbs_height=0.0, azimuth_deg=0.0, **options):
    """The LoS and scattered gains of one link."""
    options = {"gbs_antenna": "isotropic", "carrier_ghz": 2.6} | options
    propagation = make_scenario(propagation=model, **options).network.propagation
    azimuth = np.radians(azimuth_deg)
    uav = np.array([[ground * np.cos(azimuth), ground * np.sin(azimuth), height]])
    gbs = np.array([[[0, 0, float(gbs_height)]]])
    los, scattered = propagation.links(uav, gbs, lambda: (np.array([[uniform]]), np.array([[normal]])))
    return los.item(), scattered.item()


def loss_db(*arguments, **options):
    return -10 * np.log10(sum(link(*arguments, **options)))


@pytest.mark.parametrize(
    ("model", "height", "ground", "probability"),
    [("uma-av", 50, 500, 0.888749), ("rma-av", 25, 800, 0.904100), ("umi-av", 100, 300, 0.771170)],
)
def test_los_probability_matches_the_reference_values(model, height, ground, probability):
    los, scattered = link(model, height, ground, probability - 1e-6)
    assert 10 * np.log10(los / scattered) == pytest.approx(15)
    assert link(model, height, ground, probability + 1e-6)[0] == 0


@pytest.mark.parametrize(("model", "height"), [("uma-av", 100), ("rma-av", 40)])
def test_links_are_always_los_above_a_height(model, height):
    assert link(model, height, 3000, NEVER)[0] == 0
    assert link(model, height + 0.1, 3000, NEVER)[0] > 0


@pytest.mark.parametrize(
    ("model", "height", "distance", "uniform", "expected_db", "deviation_db"),
    [
        ("uma-av", 100, 520, ALWAYS, 96.0515, 4.64 * np.exp(-0.66)),
        ("uma-av", 100, 520, NEVER, 110.1533, 6),
        ("rma-av", 50, 1000, ALWAYS, 103.2668, 4.2 * np.exp(-0.23)),
        ("rma-av", 50, 1000, 1.0, 106.7276, 6),  # no real variate blocks a link at this height
        ("umi-av", 100, 200, ALWAYS, 88.0964, 2),
        ("umi-av", 100, 200, NEVER, 105.1283, 8),
    ],
)
def test_path_loss_and_shadowing_match_the_reference_values(
    model, height, distance, uniform, expected_db, deviation_db
):
    place = model, height, np.sqrt(distance**2 - height**2), uniform
    assert loss_db(*place) == pytest.approx(expected_db, abs=1e-4)
    assert loss_db(*place, normal=1.0) - loss_db(*place) == pytest.approx(deviation_db)
    assert loss_db(*place, normal=1.0, shadowing=False) == loss_db(*place)


def test_the_microcell_never_beats_free_space():
    free_space_db = 20 * np.log10(4 * np.pi * 10 * 2.6e9 / 3e8)
    assert loss_db("umi-av", 30, 0, ALWAYS, gbs_height=20) == pytest.approx(free_space_db)


@pytest.mark.parametrize(("n_elements", "tilt"), [(8, 10), (1, 10), (16, 3)])
def test_the_gbs_antenna_is_the_best_sector_of_a_tilted_column(n_elements, tilt):
    rng = np.random.default_rng(0)
    for zenith, azimuth in [(90 + tilt, 30), *rng.uniform([1, -180], [120, 180], (20, 2))]:
        theta = np.radians(zenith)
        place = {"gbs_height": 100 - 80 * np.cos(theta), "azimuth_deg": azimuth}
        arguments = "uma-av", 100, 80 * np.sin(theta), ALWAYS
        antenna = {"gbs_antenna": "sector", "gbs_elements": n_elements, "gbs_downtilt_deg": tilt}
        gain_db = loss_db(*arguments, **place) - loss_db(*arguments, **place, **antenna)
        phi = (azimuth - np.array([30, 150, 270]) + 180) % 360 - 180
        cuts = min(12 * ((zenith - 90) / 65) ** 2, 30) + np.minimum(12 * (phi / 65) ** 2, 30)
        m = np.arange(n_elements)
        weights = np.exp(-1j * np.pi * m * np.cos(np.radians(90 + tilt))) / np.sqrt(n_elements)
        column_db = 20 * np.log10(abs(weights @ np.exp(1j * np.pi * m * np.cos(theta))))
        assert gain_db == pytest.approx((8 - np.minimum(cuts, 30)).max() + column_db, abs=1e-6)


def test_draws_have_the_los_share_and_the_shadowing_of_the_model():
    options = {"uav_x_m": 0, "uav_y_m": 0, "cell_radius_m": 500 / np.sqrt(3), "uav_height_m": 50}
    batch = draws(2000, propagation="uma-av", rician_factor=1e30, gbs_antenna="isotropic", **options)
    ring = np.abs(batch.channels[:, 1:7])
    in_sight = np.isclose(ring[..., 0], ring[..., 1], atol=0, rtol=1e-9)
    assert in_sight.mean() == pytest.approx(0.888749, abs=0.01)
    mean_db = 28 + 22 * np.log10(np.hypot(500, 25)) + 20 * np.log10(2)
    law = stats.norm(mean_db, 4.64 * np.exp(-0.0066 * 50))
    assert stats.kstest(-20 * np.log10(ring[..., 0][in_sight]), law.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("model", "lowest", "gbs_height", "spacing"),
    [("rma-av", 10, 35, 1732), ("uma-av", 22.5, 25, 500), ("umi-av", 22.5, 10, 200)],
)
def test_each_model_brings_its_layout_and_its_range_of_heights(model, lowest, gbs_height, spacing):
    batch = draws(1, propagation=model.upper(), uav_height_m=300)
    np.testing.assert_allclose(offsets(batch)[..., 2], gbs_height - 300)
    assert distances(*[batch.geometry.gbs_m[0]] * 2)[0, 1] == pytest.approx(spacing)
    for height in (lowest, 300.1):
        with pytest.raises(ValueError, match=f"uav_height_m must be above {lowest} m and at most 300 m"):
            make_scenario(propagation=model, uav_height_m=height)


def test_links_longer_than_the_model_covers_are_noted():
    assert make_scenario(propagation="uma-av").notes == ()
    (note,) = make_scenario(propagation="uma-av", cell_radius_m=2000).notes
    assert "4000 m" in note
