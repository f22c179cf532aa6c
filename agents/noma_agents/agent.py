"""A trained network as a policy: a callable from an instance to an assignment."""

from noma_agents.builder.agent import Agent as Agent

Agent.__module__ = __name__  # a pickle then names it by this public path
