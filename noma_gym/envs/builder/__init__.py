"""`NomaUavBuild-v0`: an assignment built one GBS at a time. See docs/env-build.md."""

from noma_gym.envs.builder.episodes import BuildEpisodes
from noma_gym.envs.builder.game import NomaUavBuildEnv, NomaUavBuildVectorEnv, play_episode
from noma_gym.envs.builder.observation import split_observation

__all__ = ["BuildEpisodes", "NomaUavBuildEnv", "NomaUavBuildVectorEnv", "play_episode", "split_observation"]
