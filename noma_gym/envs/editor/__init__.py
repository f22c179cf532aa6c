"""`NomaUavEdit-v0`: an assignment improved by one move at a time. See docs/env-edit.md."""

from noma_gym.envs.editor.episodes import EditEpisodes
from noma_gym.envs.editor.game import NomaUavEditEnv, NomaUavEditVectorEnv
from noma_gym.envs.editor.guidance import moves_towards
from noma_gym.envs.editor.stepping import MoveScorer

__all__ = ["EditEpisodes", "MoveScorer", "NomaUavEditEnv", "NomaUavEditVectorEnv", "moves_towards"]
