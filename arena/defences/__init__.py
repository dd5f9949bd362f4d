"""The built-in defences, one to a file."""

from arena.defences.blur import Blur
from arena.defences.quarantine import Quarantine
from arena.defences.rate_limit import RateLimit

__all__ = ["Blur", "Quarantine", "RateLimit"]
