"""The places and random processes of a mission, and what a policy sees of one. Its rules are in `envs`."""
