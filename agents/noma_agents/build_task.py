"""MOVED TO noma_agents.builder.trainer"""
