from support.experiments import cli, folder  # noqa: F401
