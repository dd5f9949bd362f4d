# FORWARD
from arena.model.ranker import Balance  # noqa
