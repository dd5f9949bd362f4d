# FORWARD
from arena.data.table import NESTED, Head  # noqa
