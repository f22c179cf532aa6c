"""A grid of scenarios, policies and seeds, run on local cores or a Dask cluster, and resumable."""
