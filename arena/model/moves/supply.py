# FORWARD
from arena.model.graph import ties_as_wins  # noqa
