# FORWARD
from arena.adversaries.paper import ADMM  # noqa
