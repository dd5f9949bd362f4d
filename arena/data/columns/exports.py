# FORWARD
from arena.data.columns.headers import is_votes_export  # noqa
