import json

import gymnasium as gym
import numpy as np
import pytest

from noma_gym import solve
from noma_gym.experiments import plot_paths
from support.experiments import cli, folder  # noqa: F401

ZONE = [[80, -20], [120, -20], [120, 20], [80, 20], [80, -20]]
MISSION = {"start_x_m": 0, "start_y_m": 0, "goal_x_m": 200, "goal_y_m": 0, "corridor_width_m": 200}
ZONED = MISSION | {"no_fly_zones": "zone.geojson", "no_fly_unit": "m"}
FLAGS = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in ZONED.items())


@pytest.fixture(autouse=True)
def zone_file(folder):  # noqa: F811
    (folder / "zone.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ZONE]}))


def corners_of_zones(axes):
    (patch,) = axes.patches
    return {tuple(corner) for corner in patch.get_path().vertices.round(6).tolist()}


def test_each_path_is_drawn_where_its_policy_flew():
    def scripted(moves):
        return lambda situation: moves[situation.index]

    policies = {"_left": scripted([2, 1, 1, 8]), "$right^$": scripted([8, 1, 1, 2])}
    figure = plot_paths(policies, episode=1, width="column", deadline_slots=4, **ZONED)
    axes = figure.axes[0]
    left, right = (line.get_xydata() for line in axes.lines if line.get_linestyle() != "None")
    expected = np.array([[0, 0], [50, 50], [100, 50], [150, 50], [200, 0]])
    np.testing.assert_allclose(left, expected, atol=10)  # a fifth of a step
    np.testing.assert_allclose(right, expected * [1, -1], atol=10)
    assert corners_of_zones(axes) == set(map(tuple, ZONE))
    assert [text.get_text() for text in figure.legends[0].get_texts()][:2] == list(policies)
    assert figure.legends[0].get_window_extent().y1 <= axes.get_tightbbox().y0


def test_the_command_draws_paths_as_vectors_and_a_layout_with_zones_and_no_line(cli, folder, monkeypatch):  # noqa: F811
    layouts = []
    monkeypatch.setattr("noma_gym.plots.layout.save_figure", lambda figure, path: layouts.append(figure))
    policies = "--policy straight --policy clairvoyant"
    assert cli(f"compare {FLAGS} --episodes 1 {policies} --paths paths.svg --layout map.png").status == 0
    picture = (folder / "paths.svg").read_text()
    assert "clairvoyant" in picture and "<image" not in picture
    (axes,) = layouts[0].axes
    assert corners_of_zones(axes) == set(map(tuple, ZONE))
    (corridor,) = (
        line.get_xydata().round(6) for line in axes.lines if line.get_linestyle() not in ("None", "-")
    )
    assert set(map(tuple, corridor.tolist())) == {(0, -100), (200, -100), (200, 100), (0, 100)}


def test_the_editors_frames_show_each_edit_and_end_on_the_answer():
    env = gym.make("noma_gym:NomaUavEdit-v0", patience=2, render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    labels = [0] * 8
    frames = [env.render()]
    for gbs, label in ((0, 1), (1, 1), (2, 1), (0, 0)):
        env.step(3 * gbs + label)
        labels[gbs] = label
        _, shown, _ = env.game.scene()
        assert shown.assignment.tolist() == labels
        assert shown.sum_rate == pytest.approx(solve(env.instance, labels).sum_rate)
        assert env.game.caption().startswith(f"GBS {gbs} gets label {label}")
        frames.append(env.render())
    assert len({frame.tobytes() for frame in frames}) == len(frames)
    *_, terminated, _, info = env.step(0)
    assert "masked" in env.game.caption()
    assert terminated and env.game.scene()[1].assignment.tolist() == info["assignment"].tolist() != labels
    env.reset(seed=0)
    assert (env.render() == frames[0]).all()
