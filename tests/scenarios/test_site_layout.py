import numpy as np
import pytest
from scipy import spatial, stats

from noma_gym.scenarios import site_tree
from noma_gym.scenarios.keys import evaluation_keys
from noma_gym.scenarios.site_layout import SiteLayout
from support.scenarios import distances

RNG = np.random.default_rng(0)
ANGLES = np.linspace(0, 2 * np.pi, 300, endpoint=False)
LISTS = {
    "one": np.array([[5.0, -7.0]]),
    "scattered": RNG.uniform(-2000, 2000, (257, 2)),
    "clusters": np.vstack([RNG.normal(0, 20, (300, 2)), RNG.normal(5e6, 500, (40, 2))]),
    "grid": RNG.permutation(np.mgrid[:15, :15].reshape(2, -1).T * 100.0),
    "road": np.outer(np.arange(100), [3.0, 4.0]),
    "ring": np.vstack([[0, 0], 150 * np.c_[np.cos(ANGLES), np.sin(ANGLES)]]),
    "co-sited": np.repeat(RNG.uniform(0, 1000, (20, 2)), 3, axis=0),
}


def layout_of(positions, n_gbs=8, reach=200.0, widen=False):
    sites_m = np.c_[positions, np.arange(len(positions))]
    return SiteLayout(sites_m, min(n_gbs, len(positions)), 35.0, reach, widen, None)


def drawn(layout, count):
    keys = evaluation_keys(0, count)
    uav_m = layout.draw_points(keys, 100.0)
    cells, gbs_m = layout.nearest(uav_m)
    return uav_m, cells, gbs_m, layout.place_users(keys, cells, gbs_m)


def users_of(layout, cell, count):
    cells = np.full((count, 1), cell)
    return layout.place_users(evaluation_keys(0, count), cells, layout.sites_m[cells])[:, 0]


def assert_same_law(points, expected):
    for direction in ([1, 0], [0, 1], [1, 1], [1, -1]):
        assert stats.ks_2samp(points[:, :2] @ direction, expected @ direction).pvalue > 0.001


@pytest.mark.parametrize("name", LISTS)
def test_the_uav_sees_its_nearest_sites_and_users_stay_in_their_cells(name):
    positions = LISTS[name]
    uav_m, cells, gbs_m, users_m = drawn(layout_of(positions, n_gbs=20), 300)
    apart = distances(uav_m, positions)
    np.testing.assert_allclose(np.take_along_axis(apart, cells, 1), np.sort(apart)[:, :20], atol=1e-3)
    assert all(len(set(row)) == len(row) for row in cells)
    assert apart.min(axis=1).max() <= 200 + 1e-5
    np.testing.assert_array_equal(gbs_m, np.dstack([positions[cells], cells]))
    to_own = np.linalg.norm(users_m - gbs_m[..., :2], axis=2)
    np.testing.assert_allclose(to_own, distances(users_m, positions).min(axis=2), atol=1e-6)
    assert 0 < to_own.min() <= to_own.max() <= 200


def test_the_earlier_row_wins_a_tie():
    positions = LISTS["grid"]
    cells, _ = layout_of(positions, n_gbs=30).nearest(np.array([[750.0, 750.0, 100.0]]))
    assert cells[0].tolist() == ((positions - 750) ** 2).sum(axis=1).argsort(kind="stable")[:30].tolist()


@pytest.mark.parametrize("name", LISTS)
def test_draws_do_not_depend_on_the_shape_of_the_tree(name, monkeypatch):
    usual = drawn(layout_of(LISTS[name]), 100)
    monkeypatch.setattr(site_tree, "_LEAF_SIZE", 3)
    for ours, expected in zip(drawn(layout_of(LISTS[name]), 100), usual, strict=True):
        np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-6)


def test_the_uav_is_uniform_over_the_area_however_the_sites_crowd():
    positions = np.vstack([LISTS["clusters"][:50], [[700, 100], [800, 350]]])
    square = np.random.default_rng(1).uniform(-400, 1100, (40_000, 2))
    covered = square[distances(square, positions).min(axis=1) <= 200]
    assert_same_law(layout_of(positions).draw_points(evaluation_keys(0, 5000), 100.0), covered)


@pytest.mark.parametrize(("name", "cell"), [("scattered", 0), ("scattered", 9), ("ring", 0), ("road", 0)])
def test_a_user_is_uniform_in_its_cell(name, cell):
    positions = LISTS[name]
    square = positions[cell] + np.random.default_rng(1).uniform(-200, 200, (40_000, 2))
    distance, owner = spatial.KDTree(positions).query(square)
    inside = square[(owner == cell) & (distance >= 35) & (distance <= 200)]
    users = users_of(layout_of(positions), cell, 500 if name == "ring" else 3000)
    assert np.linalg.norm(users - positions[cell], axis=1).min() >= 35
    assert_same_law(users, inside)


def test_in_a_cell_too_small_for_the_least_distance_the_user_is_at_least_half_way_out():
    positions = LISTS["grid"] / 10
    cell = int(np.flatnonzero((positions == 70).all(axis=1))[0])
    offsets = users_of(layout_of(positions), cell, 200) - 70
    assert np.abs(offsets).max() <= 5
    assert 1 <= np.linalg.norm(offsets, axis=1).min() / np.hypot(2.5, 2.5) < 1.05


def test_neighbours_are_those_of_the_delaunay_triangulation():
    positions = LISTS["scattered"][:40]
    layout = layout_of(positions, reach=1e6)
    cells = np.arange(40)[None]
    expected = np.eye(40, dtype=bool)
    for triangle in spatial.Delaunay(positions).simplices:
        expected[np.ix_(triangle, triangle)] = True
    np.testing.assert_array_equal(layout.neighbours(cells, layout.sites_m[cells])[0], expected)


@pytest.mark.parametrize(("reach", "limit"), [(200.0, 100), (51.0, 100), (49.0, 0)])
def test_cells_that_meet_at_a_corner_or_out_of_reach_are_not_neighbours(reach, limit):
    layout = layout_of(LISTS["grid"], reach=reach)
    cells = np.arange(225)[None]
    expected = distances(LISTS["grid"], LISTS["grid"]) <= limit
    np.testing.assert_array_equal(layout.neighbours(cells, layout.sites_m[cells])[0], expected)


@pytest.mark.parametrize(("scale", "widen", "reach"), [(1, True, 200), (30, True, 3000), (30, False, 200)])
def test_cells_widen_to_the_spacing_of_a_sparse_list(scale, widen, reach):
    assert layout_of(LISTS["grid"] * scale, widen=widen).cell_radius_m == reach
