"""The agent for `NomaUavNavigate-v0`."""
