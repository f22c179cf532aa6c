"""MOVED TO noma_gym.experiments.paper"""
