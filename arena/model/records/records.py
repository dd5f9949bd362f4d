# FORWARD
from arena.model.records import Records, Vote  # noqa
