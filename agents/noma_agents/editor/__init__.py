"""The agent for `NomaUavEdit-v0`, which is the one that ships as `agent`."""
