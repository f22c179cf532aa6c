"""MOVED TO noma_gym.experiments.sweep.workers"""
