# FORWARD
from arena.data.reading import MEANINGS, ROLES, Condition, Needs, ReadOptions  # noqa
