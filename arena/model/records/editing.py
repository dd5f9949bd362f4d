# FORWARD
from arena.model.editing import edited, sample, without  # noqa
