"""The built-in defences, one or a family to a file."""

from arena.defences.blur import Blur
from arena.defences.caps import RateLimit, VoterCap
from arena.defences.quarantine import Quarantine
from arena.defences.voter_test import VoterTest

__all__ = ["Blur", "Quarantine", "RateLimit", "VoterCap", "VoterTest"]
