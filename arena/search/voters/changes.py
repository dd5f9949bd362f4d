# FORWARD
from arena.search.voters.attacks import Attack, Change  # noqa
