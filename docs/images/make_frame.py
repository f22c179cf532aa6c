"""Draws the README's picture: python docs/images/make_frame.py"""

from pathlib import Path

from matplotlib.image import imsave

from noma_gym import baselines, solve
from noma_gym.plots.viewer import Viewer
from noma_gym.scenarios import make_scenario

KEY = 5  # a draw whose optimum has two streams and nulled GBSs

instance = make_scenario().draw([KEY])[0]
frame = Viewer().render(instance, solve(instance, baselines.optimal(instance)))
imsave(Path(__file__).with_name("frame.png"), frame)
