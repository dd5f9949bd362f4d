# FORWARD
from arena.model.view import ReviewedVote, Votes  # noqa
