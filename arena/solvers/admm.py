# FORWARD
from arena.solvers.projection import Constraints, Residuals, solve_admm  # noqa
