"""MOVED TO noma_agents.builder.experience"""
