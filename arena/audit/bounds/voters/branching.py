# FORWARD
from arena.audit.bounds.branching import Branching  # noqa
