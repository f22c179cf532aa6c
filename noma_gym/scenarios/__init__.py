"""Whatever draws an Instance."""
