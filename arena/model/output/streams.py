# FORWARD
from arena.model.files import guard_streams  # noqa
