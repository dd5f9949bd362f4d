# FORWARD
from arena.data.rows import RowReport as Ledger  # noqa
