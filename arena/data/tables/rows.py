# FORWARD
from arena.data.rows import REST_OF_HEADER, TableRows as Rows  # noqa
