# FORWARD
from arena.scenario.registry import catalogue  # noqa
