"""The project's own formats: saved instances, result tables and TOML configs."""
