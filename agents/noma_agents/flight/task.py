"""MOVED TO noma_agents.flight.trainer"""
