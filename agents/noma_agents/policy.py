"""The builder's network as a policy for sb3-contrib's MaskablePPO."""

from noma_agents.builder.actor_critic import EquivariantPolicy as EquivariantPolicy

EquivariantPolicy.__module__ = __name__  # a saved model then names it by this public path
