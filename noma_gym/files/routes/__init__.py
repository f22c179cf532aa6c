"""Users' routes."""

from noma_gym.files.routes.route import Route, read_route

__all__ = ["Route", "read_route"]
