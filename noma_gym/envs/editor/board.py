"""MOVED TO noma_gym.envs.editor.moves"""
