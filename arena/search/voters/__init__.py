"""Attacks that add, delete or rewrite whole voters and ballots."""
