"""The voters whose removal moves the top of the ranking most."""

from typing import NamedTuple

import numpy as np

from arena.audit.inspection.removal import counts_without, ranking_without
from arena.defences.tallies import blocks
from arena.model.arrays import Floats, Ints, logistic, sum_by
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.model.records.records import Records
from arena.model.records.rows import Rows
from arena.model.records.voters import voter_groups
from arena.rankers import BradleyTerry
from arena.rankers.base import pairs_of
from arena.solvers.laplacian import Laplacian

LISTED = 10
_RIVALS = 3
#: The votes are ranked again for this many pairs' worth of voters, within these bounds.
_WORK, _FEWEST, _MOST = 60_000, 15, 60


class Influence(NamedTuple):
    """What becomes of the top without one voter.

    ``lead`` is the present leader's score less its best rival's, and ``change`` is how far that
    moved. ``leader`` is who comes first then.
    """

    voter: str
    votes: int
    lead: float
    change: float
    leader: str


def lead_of(ranking: Ranking, item: int) -> float:
    return float(ranking.scores[item] - np.delete(ranking.scores, item).max())


def most_powerful(
    graph: ComparisonGraph, records: Records, ranking: Ranking
) -> tuple[Influence, ...]:
    """Choose voters by their first-order effect, then rank again without each of them."""
    groups, leader = voter_groups(records), int(ranking.best_first[0])
    votes, lead = groups.votes, lead_of(ranking, leader)
    # Votes with no voter come last, and are nobody's.
    known = len(groups) - np.count_nonzero(records.rows.voter_or_none < 0)
    cast = sum_by(groups.group, votes.count, len(groups))[:known]
    effects = _first_order(graph, ranking, votes, len(groups))[:known]
    count = min(max(_WORK // len(graph.first), _FEWEST), _MOST)
    # First order understates the effect of a voter who holds much of the data.
    chosen = np.union1d(_largest(effects, count), _largest(cast, count // 5))
    wanted = np.zeros(len(groups), np.bool_)
    wanted[chosen] = True
    rows = np.flatnonzero(wanted[groups.group])
    found = []
    for group in chosen.tolist():
        own = rows[groups.group[rows] == group]
        if records.control_names and records.ballots is None:
            after = ranking_without(graph, records, own)
        else:
            scores = BradleyTerry().scores(counts_without(graph, votes[own]), ranking.scores)
            after = Ranking(graph.items, scores)
        name, left = str(groups.name(group)), lead_of(after, leader)
        found.append(Influence(name, round(cast[group]), left, left - lead, after.order[0]))
    found.sort(key=lambda one: (one.leader == ranking.order[0], -round(abs(one.change), 9)))
    return tuple(found[:LISTED])


def _first_order(graph: ComparisonGraph, ranking: Ranking, votes: Rows, voters: int) -> Floats:
    """How far each voter's removal would move the leader's lead over its nearest rivals."""
    pairs, scores, best = pairs_of(graph), ranking.scores, ranking.best_first
    chances = logistic(pairs.gaps(scores))
    information = np.add(*graph.weights) * chances * (1 - chances)
    system = Laplacian(pairs, information, diagonal=np.full(pairs.size, 0.01))
    rivals = best[1 : _RIVALS + 1]
    loads = (np.arange(pairs.size) == best[0]) - 1.0 * (np.arange(pairs.size) == rivals[:, None])
    potentials = [system.solve(load, 1e-6) for load in loads]
    leads = np.repeat(scores[best[0]] - scores[rivals, None], voters, axis=1)
    for block in blocks(len(votes)):
        part = votes[block]
        chances = logistic(scores[part.first] - scores[part.second])
        surprise = ((part.outcome + 1) / 2 - chances) * part.count
        for lead, potential in zip(leads, potentials, strict=True):
            pull = surprise * (potential[part.first] - potential[part.second])
            np.subtract.at(lead, part.voter_or_none, pull)
    effects: Floats = np.abs(np.min(leads, axis=0) - lead_of(ranking, int(best[0])))
    return effects


def _largest(values: Floats, count: int) -> Ints:
    if count >= len(values):
        return np.arange(len(values))
    return np.argpartition(-values, count)[:count]
