"""MOVED TO noma_agents.editor.trainer"""
