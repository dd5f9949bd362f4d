# FORWARD
from arena.data.layouts import Layout  # noqa
