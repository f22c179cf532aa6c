"""A grid of scenarios, policies and seeds, run on local cores or a Dask cluster, resumable and extensible.

`running` takes a sweep through its steps: `config` reads the TOML file, `planning` cuts the grid into
`parts`, and `workers` play those that `part_files` lacks. `folder` holds the manifest and the `tables`, and
`version_1` reads a folder of the first format. Before anything is played, `changes` checks that the file
extends the stored sweep, and `provenance` that the stored parts may stand beside new ones. `user_code` gives
planner and workers the user's modules, and `curves` reads a finished sweep back for a plot.
"""
