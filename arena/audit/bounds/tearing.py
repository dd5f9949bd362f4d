# FORWARD
from arena.audit.bounds.prior import fewest_to_break as fewest_to_tear, fewest_to_join as fewest_to_mend, fewest_voters_to_break as fewest_voters_to_tear  # noqa
