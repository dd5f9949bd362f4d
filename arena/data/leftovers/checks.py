# FORWARD
from arena.data.checks import TableChecks as Leftovers  # noqa
