"""Small defences that review single votes, one habit each."""

import numpy as np

import arena
from arena import Decision


class Delay(arena.Defence):
    """Holds every vote for a round."""

    def review(self, votes, board):
        return Decision(hold=votes, release=board.held)


class Ban(arena.Defence):
    """Withdraws all the votes of a voter who casts many in one round."""

    def __init__(self, most=3):
        self.most = most

    def review(self, votes, board):
        voters, counts = np.unique(votes.voter, return_counts=True)
        busy = voters[counts > self.most]
        return Decision(hold=votes[np.isin(votes.voter, busy)], withdraw=board.votes_of(busy))


class Cap(arena.Defence):
    """Weighs each voter down to a few votes."""

    def __init__(self, most=5):
        self.most = most

    def prepare(self, board):
        self.cast = {}
        return self.review(board.votes, board)

    def review(self, votes, board):
        voters = [voter for voter in votes.voter.tolist() if voter >= 0]
        for voter in voters:
            self.cast[voter] = self.cast.get(voter, 0) + 1
        return Decision(weights={voter: min(1, self.most / self.cast[voter]) for voter in voters})


class Whimsical(arena.Defence):
    """Does a little of everything, at random."""

    def __init__(self, weights=(0, 0.5, 1)):
        self.weights = weights

    def screen(self, changes, board):
        return board.rng.binomial(changes.counts, 0.9)

    def review(self, votes, board):
        def some(among, share):
            return among[board.rng.random(len(among)) < share]

        voters = some(np.unique((board.votes + votes).voter), 0.2)
        voters = voters[voters >= 0]
        return Decision(
            hold=some(votes, 0.3),
            withdraw=some(board.votes, 0.1),
            release=some(board.held, 0.5),
            weights=(voters, board.rng.choice(self.weights, len(voters))),
        )
