# FORWARD
from arena.model.counting import counts_of, pooled_records  # noqa
