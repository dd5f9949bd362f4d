# FORWARD
from arena.audit.bounds.counts import LeadBound  # noqa
from arena.audit.bounds.counts import _DENSE_ITEMS as _CHAINED_ITEMS  # noqa
