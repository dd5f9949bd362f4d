"""Bradley and Terry (1952): log strengths by maximum likelihood, with controls and intervals."""

from arena.rankers.bradley_terry.intervals import MAX_INTERVAL_ITEMS, Intervals
from arena.rankers.bradley_terry.ranker import BradleyTerry, intervals_if_any

__all__ = ["MAX_INTERVAL_ITEMS", "BradleyTerry", "Intervals", "intervals_if_any"]
