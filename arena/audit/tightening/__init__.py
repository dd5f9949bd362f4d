"""Close a bracket, for as long as the caller allows (docs/tightening.md)."""

from arena.audit.tightening.closing import Step, tighten

__all__ = ["Step", "tighten"]
