"""RankCentrality (Negahban, Oh and Shah, 2017)."""

from typing import ClassVar

from arena.rankers.markov import Markov


class RankCentrality(Markov):
    """A walk from losers to winners that sees only each pair's shares, not its counts.

    Parameters
    ----------
    prior
        Whether each item gets one tie with a virtual opponent. By default it does only
        where the win graph is not strongly connected.
    """

    name: ClassVar[str] = "rank-centrality"
    _shares: ClassVar[bool] = True
