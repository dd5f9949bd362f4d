"""The earlier home of `arena.search.leads`."""

from arena.search.leads import EFFECTS, RequiredLeads

Aim = RequiredLeads
__all__ = ["EFFECTS", "Aim"]
