# FORWARD
from arena.tournament.standings import MEASURES, cell_table, measures  # noqa
