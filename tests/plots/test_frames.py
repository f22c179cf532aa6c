import dataclasses
import logging

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from noma_gym import Instance, solve
from noma_gym.plots.frame import Painter
from noma_gym.plots.layout import layout_figure, save_layout
from noma_gym.plots.radiation import line_of_sight_gains, pattern_cut
from noma_gym.plots.scene import Scene
from noma_gym.plots.style import COLOURS, series
from noma_gym.plots.viewer import Viewer
from noma_gym.scenarios import make_scenario

LABELS = [1, 1, 2, 1, 2, 2, 0, 0]


def scene_of(labels=LABELS, **options):
    instance = make_scenario(**options).draw([5])[0]
    return Scene(instance, solve(instance, labels, max_nodes=0))


def pixels(frame, colour):
    return int((frame == np.round(255 * np.array(to_rgb(colour)))).all(axis=2).sum())


def texts(axes):
    return [text.get_text() for text in axes.texts]


@pytest.mark.parametrize("array", ["linear", "planar"])
def test_without_scattering_the_curves_pass_through_the_true_gains(array):
    scene = scene_of(rician_factor=1e30, uav_array=array, gbs_height_m=25)
    cut = pattern_cut(scene.geometry)
    curves = line_of_sight_gains(scene.geometry, scene.beams[scene.sending], cut.directions)
    at_gbs = curves[:, np.searchsorted(cut.angles_deg, cut.gbs_angles_deg)]
    assert at_gbs.max() > 0.1
    np.testing.assert_allclose(at_gbs, scene.array_gains[scene.sending], atol=1e-4)


def test_the_weakest_decoder_drawn_gives_each_rate():
    scene = scene_of()
    weakest = [scene.levels[j, scene.labels == j + 1].min() for j in (0, 1)]
    np.testing.assert_allclose(np.log2(1 + np.array(weakest)), scene.solution.rates)
    assert scene.leaks.max() < 1e-12


def test_nulls_are_marked_only_while_they_hold():
    scene = scene_of()
    painter = Painter()

    def nulls():
        return [len(line.get_xdata()) for line in painter.patterns.lines if line.get_marker() == "x"]

    painter.paint(scene)
    assert nulls() == [5, 5]
    assert texts(painter.levels) == []
    painter.paint(Scene(make_scenario().draw([6])[0], scene.solution))
    assert nulls() == [0, 0]
    assert "leak" in texts(painter.levels)[0]


def test_roles_of_gbss_that_decode_nothing():
    backhaul = np.zeros((4, 4), bool)
    backhaul[0, 1] = True
    channels = np.random.default_rng(0).normal(size=(4, 3))
    instance = Instance(channels, 1, 1, occupied=[0, 1, 1, 0], backhaul=backhaul)
    roles = Scene(instance, solve(instance, [1, 0, 0, 0])).roles
    found = {name: np.flatnonzero(members).tolist() for name, members in roles.items()}
    assert found == {"undecided": [], "helped": [1], "nulled": [2], "available": [3]}


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        (LABELS, {}),
        ([1], {"n_gbs": 1, "n_antennas": 1}),
        ([1, 2] * 40, {"n_gbs": 80, "n_antennas": 64, "uav_array": "planar", "power_dbm": 60}),
        (list(range(1, 13)), {"n_gbs": 12, "n_antennas": 12, "power_dbm": 60}),
    ],
)
def test_a_frame_shows_each_stream_and_the_sum_rate(labels, options):
    scene = scene_of(labels, **options)
    painter = Painter()
    frame = painter.paint(scene)
    assert (frame.shape, frame.dtype) == ((640, 1216, 3), np.uint8)
    assert [pixels(frame[:600, :600], colour) > 20 for colour in COLOURS] == [
        j < max(labels) for j in range(6)
    ]
    assert f"Sum rate {scene.solution.sum_rate:.2f} bit/s/Hz" in texts(painter.rates)


@pytest.mark.parametrize(("scale", "power"), [(1, 1), (0, 1), (1, 0), (1e-20, 1), (1e20, 1)])
def test_own_channels_render_whatever_their_size(scale, power):
    instance = Instance(scale * np.random.default_rng(0).normal(size=(4, 3)), 1, power)
    viewer = Viewer()
    before = viewer.render(instance)
    after = viewer.render(instance, solve(instance, [1, 1, 2, 2]))
    assert pixels(before, COLOURS[1]) == 0 < pixels(after, COLOURS[1])


def test_silent_streams_say_why():
    painter = Painter()
    painter.paint(scene_of([1, 1, 1, 1, 1, 3, 3, 0]))
    assert [text.split(":")[0] for text in texts(painter.rates)[1:]] == ["stream 1", "stream 3"]
    assert "stream 3: infeasible" in texts(painter.rates)


def test_a_frame_depends_on_neither_earlier_frames_nor_the_users_style():
    scene = scene_of()
    painter = Painter()
    first = painter.paint(scene)
    painter.paint(scene_of([1, 2], n_gbs=2, n_antennas=4, uav_array="planar"))
    painter.paint(Scene(Instance(scene.instance.channels, 1e-9, 1)))
    with matplotlib.rc_context({"figure.facecolor": "black", "font.size": 30}):
        np.testing.assert_array_equal(painter.paint(scene), first)
        np.testing.assert_array_equal(Painter().paint(scene), first)
        assert matplotlib.rcParams["font.size"] == 30


def test_the_view_holds_the_route_and_stays_still_along_it():
    instance = scene_of().instance
    painter = Painter()
    route_m = np.array([[0.0, 0, 100], [2000, 0, 100]])
    views = []
    for point_m in route_m:
        geometry = dataclasses.replace(instance.geometry, uav_m=point_m)
        painter.paint(Scene(Instance(instance.channels, instance.noise, 1, geometry=geometry)), route_m)
        views.append(painter.map.get_xlim())
    assert views[0] == views[1]
    assert views[0][1] > 2000


def test_streams_differ_in_shape_as_well_as_colour():
    assert len({series(j)["marker"] for j in range(7)}) == 7
    assert len({tuple(series(j).values()) for j in range(42)}) == 42


def test_human_mode_without_a_window_says_so_once(caplog):
    viewer = Viewer("human", 4)
    instance = scene_of().instance
    with caplog.at_level(logging.WARNING, "noma_gym"):
        assert [viewer.render(instance), viewer.render(instance)] == [None, None]
    viewer.close()
    assert ["rgb_array" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(("suffix", "start"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_a_layout_is_saved_in_the_format_of_its_name(tmp_path, suffix, start):
    save_layout(scene_of().instance, tmp_path / f"map.{suffix}")
    assert (tmp_path / f"map.{suffix}").read_bytes().startswith(start)


def test_the_overview_has_every_site():
    sites_m = np.random.default_rng(0).uniform(-5000, 5000, (1200, 2))
    overview = layout_figure(scene_of().instance, all_sites_m=sites_m).axes[1]
    assert overview.get_title("left") == "All 1,200 sites"
    np.testing.assert_allclose(overview.lines[0].get_xydata(), sites_m / 1000)


def test_bad_requests_are_named_and_write_nothing(tmp_path):
    scene = scene_of()
    with pytest.raises(ValueError, match=r"\.png, \.pdf or \.svg"):
        save_layout(scene.instance, tmp_path / "sites.csv")
    with pytest.raises(ValueError, match="no positions"):
        save_layout(Instance([[1.0]], 1, 1), tmp_path / "map.png")
    with pytest.raises(ValueError, match="all_sites_m"):
        save_layout(scene.instance, tmp_path / "map.png", np.zeros(3))
    with pytest.raises(ValueError, match="render_mode"):
        Viewer("ansi")
    with pytest.raises(ValueError, match="sizes differ"):
        Viewer().render(Instance([[1.0]], 1, 1), scene.solution)
    assert list(tmp_path.iterdir()) == []
