"""MOVED TO noma_agents.builder.network"""
