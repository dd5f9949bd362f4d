# FORWARD
from arena.audit.bounds.counts import WinRateBound  # noqa
