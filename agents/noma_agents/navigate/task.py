"""MOVED TO noma_agents.navigate.trainer"""
