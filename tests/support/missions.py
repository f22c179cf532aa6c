"""Small missions and their zones."""

import json

import gymnasium as gym
import numpy as np

EAST = {"start_x_m": 0, "start_y_m": 0, "goal_x_m": 300, "goal_y_m": 0, "corridor_width_m": 200}
TINY = {"n_gbs": 3, "n_antennas": 2, "mission_length_m": 100, "corridor_width_m": 100, "deadline_slots": 4}


def make(association="heuristic", seed=0, **options):
    env = gym.make("NomaUavNavigate-v0", association=association, **options).unwrapped
    env.reset(seed=seed)
    return env


def fly(env, policy):
    """The (T + 1, 2) positions, the (T,) rewards and the infos of the rest of an episode."""
    path, rewards, infos, done = [env.instance.geometry.uav_m[:2]], [], [], False
    while not done:
        _, reward, done, _, info = env.step(policy(env.instance))
        path.append(info["position_m"][:2]), rewards.append(reward), infos.append(info)
    return np.array(path), np.array(rewards), infos


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def zone_file(folder, *polygons, **members):
    """Each polygon is a list of rings."""
    shapes = [{"type": "Polygon", "coordinates": rings} for rings in polygons]
    features = [{"type": "Feature", "properties": {"name": "Hôpital"}, "geometry": shape} for shape in shapes]
    (path := folder / "zones.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features} | members)
    )
    return str(path)
