"""The search for attacks that add, delete or rewrite whole voters; start at `planner`."""
