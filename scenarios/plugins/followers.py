import numpy as np

import arena


class Followers(arena.Crowd):
    """A share of the votes goes to whichever item is published higher; the rest go by merit."""

    def __init__(self, share: float = 0.5):
        self.share = share

    def vote(self, pairs, board):
        places, truth = board.ranking, board.truth
        lead = np.sign([places.place(b) - places.place(a) for a, b in pairs])
        gaps = np.array([truth.score(a) - truth.score(b) for a, b in pairs])
        chances = self.share * (1 + lead) / 2 + (1 - self.share) / (1 + np.exp(-gaps))
        return board.rng.random(len(pairs)) < chances
