# FORWARD
from arena.data.table import Cells, shared_codes  # noqa
