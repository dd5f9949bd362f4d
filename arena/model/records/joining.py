# FORWARD
from arena.model.editing import added_votes, joined_records as joined  # noqa
