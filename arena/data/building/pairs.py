# FORWARD
from arena.data.votes import only  # noqa
