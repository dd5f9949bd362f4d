"""Has the ranking been rigged? Voters who favour an item, bursts, and who holds the power."""

from arena.audit.inspection.findings import Inspection
from arena.audit.inspection.inspector import inspect

__all__ = ["Inspection", "inspect"]
