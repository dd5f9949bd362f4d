# FORWARD
from arena.scenario.plugins import taken_by_a_package  # noqa
