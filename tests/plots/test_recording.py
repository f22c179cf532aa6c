import gymnasium as gym
import numpy as np
import pytest

from noma_gym import baselines


@pytest.mark.parametrize(
    ("name", "options"), [("NomaUav-v0", {}), ("NomaUavBuild-v0", {}), ("NomaUavFlight-v0", {"n_slots": 3})]
)
def test_an_episode_is_recorded_without_a_display(name, options, tmp_path, monkeypatch):
    moviepy = pytest.importorskip("moviepy")
    for variable in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(variable, raising=False)
    env = gym.make(f"noma_gym:{name}", render_mode="rgb_array", **options)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"), disable_logger=True)
    env.reset(seed=0)
    first = env.render()
    done = False
    while not done:
        if name == "NomaUavBuild-v0":
            action = np.flatnonzero(env.unwrapped.action_masks())[0]
        else:
            action = baselines.heuristic(env.unwrapped.instance)
        _, _, done, _, _ = env.step(action)
    last = env.render()
    env.close()

    (video,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(video) as clip:
        frames = [frame.astype(float) for frame in clip.iter_frames()]
    # The encoding is lossy, so each end need only be much nearer its own frame than the other's.
    assert np.abs(frames[0] - first).mean() < np.abs(frames[0] - last).mean() / 2
    assert np.abs(frames[-1] - last).mean() < np.abs(frames[-1] - first).mean() / 2
