# FORWARD
from arena.data.table import PerRow, numbered  # noqa
