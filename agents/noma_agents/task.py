"""MOVED TO noma_agents.trainer"""
