import numpy as np
import pytest
from scipy import stats

from noma_gym import Instance, max_dof
from noma_gym.scenarios import make_scenario
from support.scenarios import distances, draws, hexagon_centres, offsets

THERMAL_W = 10 ** ((-169 + 70 - 30) / 10)


def steering(batch):
    """From the antennas' real distances to a far receiver, one wavelength being 1."""
    geometry = batch.geometry
    forward, left, _ = geometry.antennas_wavelengths.T
    turned = (forward + 1j * left) * np.exp(1j * geometry.heading_rad)[:, None]
    antennas = np.stack([turned.real, turned.imag, 0 * turned.real], axis=-1)
    far = 1e7 * offsets(batch) / np.linalg.norm(offsets(batch), axis=-1, keepdims=True)
    paths = np.linalg.norm(far[:, :, None] - antennas[:, None], axis=-1) - 1e7
    return np.exp(-2j * np.pi * paths).conj()  # a GBS receives h^H x


@pytest.mark.parametrize("n_gbs", [1, 2, 7, 8, 19, 37, 80, 256])
@pytest.mark.parametrize("point", [{}, {"uav_x_m": -1903.0, "uav_y_m": 1349.0}])
def test_the_uav_sees_its_nearest_cells_nearest_first(n_gbs, point):
    batch = draws(200, n_gbs=n_gbs, n_antennas=1, inter_cell_interference=False, **point)
    every = distances(batch.geometry.uav_m, hexagon_centres(200, 22))
    seen = np.linalg.norm(offsets(batch)[..., :2], axis=-1)
    np.testing.assert_allclose(seen, np.sort(every, axis=1)[:, :n_gbs], atol=1e-5)


def test_equally_near_cells_come_south_to_north_then_west_to_east():
    gbs_m = draws(1, uav_x_m=0, uav_y_m=0).geometry.gbs_m[0, :, :2] / [100 * np.sqrt(3), 300]
    expected = [[0, 0], [-1, -1], [1, -1], [-2, 0], [2, 0], [-1, 1], [1, 1], [0, -2]]
    np.testing.assert_allclose(gbs_m, expected, atol=1e-12)


def test_users_and_the_uav_are_uniform_in_their_cells():
    geometry = draws(3000).geometry
    square = np.random.default_rng(0).uniform(-200, 200, (40_000, 2))
    centres = hexagon_centres(200, 1)
    cell = square[distances(square, centres).argmin(axis=1) == len(centres) // 2]
    users = (geometry.users_m - geometry.gbs_m[..., :2]).reshape(-1, 2)
    assert (distances(users, centres).argmin(axis=1) == len(centres) // 2).all()
    assert np.linalg.norm(users, axis=1).min() >= 35
    for ours, expected in [(users, cell[np.linalg.norm(cell, axis=1) >= 35]), (geometry.uav_m, cell)]:
        for measure in (np.hypot, np.arctan2):
            assert stats.ks_2samp(measure(*ours.T[:2]), measure(*expected.T)).pvalue > 0.001
    assert stats.kstest(geometry.heading_rad / (2 * np.pi), "uniform").pvalue > 0.001


@pytest.mark.parametrize("inter_cell", [True, False])
@pytest.mark.parametrize("share", [1.0, 0.5, 0.0])
def test_noise_is_the_users_plus_thermal_noise(inter_cell, share):
    batch = draws(50, inter_cell_interference=inter_cell, occupied_share=share)
    loss_db = 128.1 + 37.6 * np.log10(distances(batch.geometry.gbs_m, batch.geometry.users_m) / 1000)
    received = 10 ** ((23 - 30 - loss_db) / 10) * batch.occupied[:, None, :]
    own = np.diagonal(received, axis1=1, axis2=2)
    np.testing.assert_allclose(batch.user_power, own, rtol=1e-12)
    np.testing.assert_allclose(batch.noise, (received.sum(2) if inter_cell else own) + THERMAL_W, rtol=1e-12)


def test_the_terrestrial_figures_are_arguments():
    options = {"user_power_dbm": 10, "user_loss_at_1km_db": 100, "user_loss_db_per_decade": 20}
    more = {"bandwidth_mhz": 1, "noise_density_dbm_per_hz": -170, "user_min_distance_m": 80}
    batch = draws(200, n_gbs=1, cell_radius_m=100, power_dbm=40, **options, **more)
    distance = distances(batch.geometry.gbs_m, batch.geometry.users_m)[:, 0]
    assert 80 <= distance.min() < 81 < 95 < distance.max() <= 100
    np.testing.assert_allclose(batch.noise, 1e-12 * (1000 / distance) ** 2 + 1e-14, rtol=1e-12)
    np.testing.assert_allclose(batch.power, 10)


@pytest.mark.parametrize(
    ("options", "columns", "spacing"),
    [
        ({"n_antennas": 6}, 6, 0.5),
        ({"n_antennas": 1, "uav_array": "planar"}, 1, 0.5),
        ({"n_antennas": 6, "uav_array": "planar"}, 3, 0.5),
        ({"n_antennas": 7, "uav_array": "planar", "antenna_spacing_wavelengths": 0.8}, 3, 0.8),
        ({"n_antennas": 8, "uav_array": "planar", "uav_array_columns": 2, "uav_heading_deg": 40}, 2, 0.5),
    ],
)
def test_line_of_sight_follows_the_antennas_path_lengths(options, columns, spacing):
    batch = draws(20, rician_factor=1e30, reference_gain_db=-30, gbs_height_m=25, uav_height_m=60, **options)
    expected = [[m % columns * spacing, m // columns * spacing, 0] for m in range(batch.n_antennas)]
    np.testing.assert_allclose(batch.geometry.antennas_wavelengths, expected)
    np.testing.assert_allclose(offsets(batch)[..., 2], -35)
    amplitude = np.sqrt(1e-3) / np.linalg.norm(offsets(batch), axis=-1, keepdims=True)
    np.testing.assert_allclose(batch.channels / amplitude, steering(batch), atol=1e-5)


@pytest.mark.parametrize(("options", "factor"), [({}, 3), ({"rician_factor": 0}, 0)])
def test_what_is_left_after_line_of_sight_is_white(options, factor):
    batch = draws(4000, **options)
    unit = batch.channels * np.linalg.norm(offsets(batch), axis=-1, keepdims=True) / 1e-2
    scattering = (unit * np.sqrt(factor + 1) - np.sqrt(factor) * steering(batch)).reshape(4000, -1)
    assert np.abs(scattering.conj().T @ scattering / 4000 - np.eye(48)).max() < 0.06
    assert np.abs(scattering.T @ scattering / 4000).max() < 0.08


@pytest.mark.parametrize(("n_gbs", "n_antennas"), [(1, 1), (8, 1), (3, 5), (4, 4), (256, 256)])
def test_any_size_gives_a_valid_instance_of_full_rank(n_gbs, n_antennas):
    scenario = make_scenario(n_gbs=n_gbs, n_antennas=n_antennas)
    drawn = scenario.draw([5])[0]
    checked = Instance(drawn.channels, drawn.noise, drawn.power, user_power=drawn.user_power)
    assert checked.channels.shape == (n_gbs, n_antennas)
    assert np.linalg.matrix_rank(checked.channels) == min(n_gbs, n_antennas)
    assert scenario.max_streams == max_dof(n_gbs, n_antennas)


@pytest.mark.parametrize("fixed", ["fixed_uav", "fixed_users", "fixed_fading"])
def test_each_part_can_be_held_fixed_alone(fixed):
    def parts(**options):
        batch = draws(6, rician_factor=0, **{fixed: True}, **options)
        # The first GBS is always the one at the origin, wherever the UAV is drawn.
        fading = batch.channels[:, 0] * np.linalg.norm(offsets(batch)[:, :1], axis=-1)
        uav = np.c_[batch.geometry.uav_m, batch.geometry.heading_rad]
        return {"fixed_uav": uav, "fixed_users": batch.geometry.users_m[:, 0], "fixed_fading": fading}

    assert [name for name, part in parts().items() if np.allclose(part, part[0])] == [fixed]
    assert [name for name, part in parts(fixed_seed=1).items() if not np.allclose(part, parts()[name])] == [
        fixed
    ]


def test_fixed_users_stay_in_place_when_the_order_of_cells_changes():
    geometry = draws(200, fixed_users=True).geometry
    cells, users = (np.unique(a.reshape(1600, -1), axis=0) for a in (geometry.gbs_m, geometry.users_m))
    assert len(cells) == len(users) > 8
