# FORWARD
from arena.testing.samples import sides_exchanged, voters_renamed  # noqa
