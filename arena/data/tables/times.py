# FORWARD
from arena.data.values import CLOCK, could_be_times  # noqa
