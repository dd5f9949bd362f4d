"""Searches that an audit adds to the planner's, for the brackets that are still open."""

from arena.search.thorough.improve import Improver, improved

__all__ = ["Improver", "improved"]
