# FORWARD
from arena.model.graph import as_code  # noqa
