"""The places and random processes of a flight, and what a policy sees of one. `envs.flight` has its rules."""
