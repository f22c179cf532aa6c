"""MOVED TO noma_gym.files.tables.table_formats"""
