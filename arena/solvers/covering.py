# FORWARD
from arena.solvers.linear import Cover, cover  # noqa
