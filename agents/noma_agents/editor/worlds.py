"""MOVED TO noma_agents.editor.scenarios"""
