# FORWARD
from arena.data.columns.clues import Context, find_context  # noqa
