# FORWARD
from arena.audit.proof import safe_added_weight  # noqa
