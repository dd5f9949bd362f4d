"""Put different rankers' scores on one scale."""

import numpy as np

from arena.model.arrays import Floats
from arena.model.errors import InputError
from arena.model.ranker import Ranker
from arena.rankers.bradley_terry import BradleyTerry
from arena.rankers.condorcet import Copeland, Schulze
from arena.rankers.elo import ELO_MEAN, ELO_POINTS, Elo
from arena.rankers.hodge import HodgeRank, HuberHodge, TrimmedHodge
from arena.rankers.markov import Markov
from arena.rankers.win_rate import WinRate


def log_strengths(ranker: Ranker, scores: Floats) -> Floats:
    """Scores as centred Bradley-Terry log strengths: exactly, or as nearly as they allow."""
    if isinstance(ranker, HodgeRank | HuberHodge | TrimmedHodge):
        scores = 2 * scores  # A hodge gap estimates 2p - 1, about half the log odds.
    elif isinstance(ranker, Elo):
        scores = scores / ELO_POINTS
    elif isinstance(ranker, WinRate | Copeland | Schulze):
        shares = scores if isinstance(ranker, WinRate) else (scores + 1) / (len(scores) + 1)
        shares = np.clip(shares, 1e-15, 1 - 1e-15)
        scores = np.log(shares / (1 - shares))
    elif isinstance(ranker, Markov) or (scores > 0).all():
        scores = np.log(np.maximum(scores, 1e-300))
    return scores - float(scores.sum()) / len(scores)


def elo(ranker: Ranker, scores: Floats) -> Floats:
    """Ratings with mean 1000, on which 400 points are odds of ten to one."""
    if isinstance(ranker, Elo):
        return scores
    if not isinstance(ranker, BradleyTerry | Markov):
        raise InputError("an Elo scale needs bradley-terry, elo, rank-centrality or markov")
    return ELO_MEAN + ELO_POINTS * log_strengths(ranker, scores)
