# FORWARD
from arena.adversaries.adaptive import Adaptive  # noqa
