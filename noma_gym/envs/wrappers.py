"""Wrappers that fit the environments to a learner. Each has a form for vector environments."""

from noma_gym.envs.core.ranking import RankByStrength, VectorRankByStrength
from noma_gym.envs.core.transform import OwnObservation, VectorOwnObservation
from noma_gym.envs.core.wrappers import BoxAction, MaskInObservation, VectorBoxAction, VectorMaskInObservation

__all__ = [
    "BoxAction",
    "MaskInObservation",
    "OwnObservation",
    "RankByStrength",
    "VectorBoxAction",
    "VectorMaskInObservation",
    "VectorOwnObservation",
    "VectorRankByStrength",
]
