"""MOVED TO noma_gym.files.tables.documents"""
