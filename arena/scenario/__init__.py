"""Scenario files, and the registry of agents that they name."""
