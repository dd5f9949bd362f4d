# FORWARD
from arena.audit.findings import chance, change_cells, noun  # noqa
