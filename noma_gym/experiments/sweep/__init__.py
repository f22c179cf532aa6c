"""A grid of scenarios, policies and seeds, run on local cores or a Dask cluster, and resumable.

`running` takes a sweep through its steps: `config` reads the TOML file, `planning` cuts the grid into
`parts`, `workers` play those that are missing, and `folder` stores each and writes the tables. `user_code`
gives planner and workers the user's modules, and `curves` reads a finished sweep back for a plot.
"""
