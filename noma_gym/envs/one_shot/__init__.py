"""`NomaUav-v0`: one draw and one assignment an episode. See docs/env-noma-uav.md."""

from noma_gym.envs.one_shot.game import NomaUavEnv, NomaUavVectorEnv

__all__ = ["NomaUavEnv", "NomaUavVectorEnv"]
