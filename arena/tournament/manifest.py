# FORWARD
from arena.tournament.folder import scenario_of_row  # noqa
