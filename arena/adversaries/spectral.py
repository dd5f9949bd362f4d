# FORWARD
from arena.adversaries.paper import Irreversible, Reversible  # noqa
