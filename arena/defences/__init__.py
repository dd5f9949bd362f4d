"""The built-in defences, one to a file."""

from arena.defences.blur import Blur
from arena.defences.quarantine import Quarantine
from arena.defences.rate_limit import RateLimit
from arena.defences.voter_cap import VoterCap
from arena.defences.voter_test import VoterTest

__all__ = ["Blur", "Quarantine", "RateLimit", "VoterCap", "VoterTest"]
