"""Searches and models for the rankers that state no balance condition on the counts."""
