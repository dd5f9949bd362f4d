"""The cheapest attack on a ranking, and the proof that none is much cheaper."""

from arena.audit.auditor import audit
from arena.audit.findings import Audit, Bracket

__all__ = ["Audit", "Bracket", "audit"]
