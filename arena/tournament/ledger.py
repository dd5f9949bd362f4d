# FORWARD
from arena.tournament.results import REPORT, RESULTS  # noqa
