"""Put different rankers' scores on one scale."""

import numpy as np

from arena.model.arrays import Floats
from arena.model.errors import InputError
from arena.model.ranker import Ranker
from arena.rankers import BradleyTerry, HodgeRank, HuberHodge, Markov, TrimmedHodge


def log_strengths(ranker: Ranker, scores: Floats) -> Floats:
    """Scores as centred Bradley-Terry log strengths, exactly or to first order."""
    if isinstance(ranker, HodgeRank | HuberHodge | TrimmedHodge):
        scores = 2 * scores  # A gap there estimates 2p - 1, about half the log odds.
    elif isinstance(ranker, Markov) or (scores > 0).all():
        scores = np.log(np.maximum(scores, 1e-300))
    return scores - float(scores.sum()) / len(scores)


ELO_MEAN, ELO_POINTS = 1000.0, 400 / float(np.log(10))


def elo(ranker: Ranker, scores: Floats) -> Floats:
    """Ratings with mean 1000, on which 400 points are odds of ten to one."""
    if not isinstance(ranker, BradleyTerry | Markov):
        raise InputError("an Elo scale needs bradley-terry, rank-centrality or markov")
    return ELO_MEAN + ELO_POINTS * log_strengths(ranker, scores)
