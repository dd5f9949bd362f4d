"""Searches that an audit adds to the planner's, for the brackets that are still open."""

from arena.search.thorough.improve import further_attacks, improved

__all__ = ["further_attacks", "improved"]
