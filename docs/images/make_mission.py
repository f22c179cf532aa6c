"""Draws the picture of a mission: python docs/images/make_mission.py"""

import json
import tempfile
from pathlib import Path

import gymnasium as gym
from matplotlib.image import imsave

from noma_gym.baselines.navigate import planner

ZONE = {"type": "Polygon", "coordinates": [[[430, -130], [610, -90], [590, 90], [410, 60], [430, -130]]]}
ENDS = {"start_x_m": 0, "start_y_m": 0, "goal_x_m": 1000, "goal_y_m": 0}

with tempfile.TemporaryDirectory() as folder:
    zones = Path(folder, "zones.geojson")
    zones.write_text(json.dumps(ZONE))
    options = ENDS | {"no_fly_zones": zones, "no_fly_unit": "m", "render_mode": "rgb_array"}
    env = gym.make("noma_gym:NomaUavNavigate-v0", association="optimal", **options)
env.reset(seed=1)
while not env.step(planner(env.unwrapped.instance))[2]:
    pass
imsave(Path(__file__).with_name("mission.png"), env.render())
