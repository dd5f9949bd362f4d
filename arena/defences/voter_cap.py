# FORWARD
from arena.defences.caps import VoterCap, capped  # noqa
