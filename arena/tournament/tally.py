# FORWARD
from arena.tournament.cells import Cell  # noqa
from arena.tournament.results import rows_by_cell  # noqa
