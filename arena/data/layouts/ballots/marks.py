# FORWARD
from arena.data.layouts.marks import repeated_marks, warn_of_void_marks as passed_over  # noqa
