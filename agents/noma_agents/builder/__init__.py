"""The agent for `NomaUavBuild-v0`, which ships as `builder-agent`."""
