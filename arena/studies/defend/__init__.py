# FORWARD
from arena.studies import defend_study as study  # noqa
