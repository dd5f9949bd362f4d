# FORWARD
from arena.studies.defend_study import defend  # noqa
