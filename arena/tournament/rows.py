# FORWARD
from arena.tournament.results import fields_of  # noqa
