"""MOVED TO noma_gym.envs.editor.projections"""
