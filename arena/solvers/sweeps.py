# FORWARD
from arena.solvers.logistic import swept  # noqa
