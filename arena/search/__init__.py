"""Searches for cheap attacks, shared by the adversaries and the audit.

`planner` is the entry point for attacks that are counted in votes, and `voters.planner` for those
counted in voters. Both build on `trials` and `linear_models`.
"""
