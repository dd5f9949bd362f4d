# FORWARD
from arena.solvers.laplacian import HEAVY, MAX_ELIMINATED, eliminated  # noqa
