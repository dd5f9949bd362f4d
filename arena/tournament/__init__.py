"""Tournaments: a scenario played for every combination of some settings. `run` is the way in."""
