"""MOVED TO noma_gym.envs.builder.moves"""
