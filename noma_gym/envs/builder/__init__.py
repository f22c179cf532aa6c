"""`NomaUavBuild-v0`: an assignment built one GBS at a time. See docs/env-build.md."""

from noma_gym.envs.builder.env import NomaUavBuildEnv, NomaUavBuildVectorEnv, play_episode
from noma_gym.envs.builder.features import split_observation

__all__ = ["NomaUavBuildEnv", "NomaUavBuildVectorEnv", "play_episode", "split_observation"]
