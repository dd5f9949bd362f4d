# FORWARD
from arena.model.storage import BALLOT_NAME, BallotPairs, Ballots  # noqa
