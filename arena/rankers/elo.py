"""Elo's (1978) ratings, updated one vote at a time.

A rating is ``ELO_MEAN + ELO_POINTS * s``, where s is a Bradley-Terry log strength. A vote's
*surprise* is its result less the result that the two ratings predict.
"""

import math
from itertools import pairwise
from typing import ClassVar

import attrs
import numpy as np

from arena.model.arrays import Floats, logistic
from arena.model.errors import real_number
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.ranker import Balance
from arena.model.records import Records
from arena.model.storage import Rows
from arena.rankers.base import SolvedRanker, pairs_of
from arena.solvers.logistic import likelihood_pull
from arena.solvers.newton import equilibrium
from arena.solvers.online import updated

#: The rating at the start, and the points in one unit of log strength.
ELO_MEAN, ELO_POINTS = 1000.0, 400 / math.log(10)


def _rate(winner: Floats, loser: Floats) -> Floats:
    return logistic((loser - winner) / ELO_POINTS)


@attrs.frozen(slots=False)
class Elo(SolvedRanker):
    """Online Elo: from 1000, each vote in turn moves its two ratings by k times its surprise.

    Counts have no order, so they are rated all at once: each vote's surprise is measured
    against the ratings that result.

    Parameters
    ----------
    k
        The most points that one vote can move.
    """

    name: ClassVar[str] = "elo"
    uses_records: ClassVar[bool] = True
    k: float = 4.0

    def __attrs_post_init__(self) -> None:
        real_number("k", self.k, 1e-6, 400)

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        ratings = np.full(len(graph.items), ELO_MEAN)
        if graph.records is None:
            return self._at_once(ratings, graph, start)
        graph.records.require_order()
        return self.after(ratings, graph.items, graph.records.written_out.rows)

    def after(self, ratings: Floats, items: Items, rows: Rows) -> Floats:
        """The ratings after some more votes, so that a search need not replay the earlier ones."""
        if not len(rows):
            return ratings
        # Pooled rows come from counts and have no order, so each run of them is rated at once.
        edges = [] if rows.pooled is None else (np.flatnonzero(np.diff(rows.pooled)) + 1).tolist()
        for start, stop in pairwise([0, *edges, len(rows)]):
            span = rows[start:stop]
            if span.pooled is not None and span.pooled[0]:
                ratings = self._at_once(ratings, ComparisonGraph.from_records(Records(items, span)))
            else:
                logs = updated((ratings - ELO_MEAN) / ELO_POINTS, span, self.k / ELO_POINTS)
                ratings = ELO_MEAN + ELO_POINTS * logs
        return ratings

    def _at_once(
        self, ratings: Floats, graph: ComparisonGraph, start: Floats | None = None
    ) -> Floats:
        """Solve the implicit update: new = old + k × the total surprise at the new ratings."""
        (wins, losses), before = graph.weights, (ratings - ELO_MEAN) / ELO_POINTS
        stiffness = np.full(len(ratings), ELO_POINTS / self.k)
        logs = equilibrium(
            pairs_of(graph),
            lambda gaps: likelihood_pull(wins, losses, gaps),
            lambda logs: (stiffness * (before - logs), stiffness),
            before if start is None else (start - ELO_MEAN) / ELO_POINTS,
            name=self.name,
        )
        return ELO_MEAN + ELO_POINTS * logs

    def balance(self, graph: ComparisonGraph) -> Balance | None:
        return None if graph.has_records else Balance(_rate, self._offset)

    def _offset(self, scores: Floats) -> Floats:
        return (scores - ELO_MEAN) / self.k

    def _warnings(self, graph: ComparisonGraph, scores: Floats) -> list[str]:
        """Warn, too, where the votes have no real order."""
        warnings, records = graph.structure.warnings(), graph.records
        if records is None or (records.rows.pooled is not None and records.rows.pooled.any()):
            warnings.append(
                "elo depends on the order of the votes, and counts have none, so they were "
                "rated all at once; a platform's own ratings will differ"
            )
        elif records.ballots is not None and not records.has_times:
            warnings.append(
                "elo depends on the order of the votes, and took the ballots as they are listed, "
                "so the last ones decide; bradley-terry weighs them all alike"
            )
        return warnings
