# FORWARD
from arena.model.counting import Columns, gathered  # noqa
