"""Warnings that accompany a ranking: about elections, and about ignored controls."""

from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker
from arena.rankers.elo import Elo

NOT_THE_ELECTIONS_COUNT = (
    "these ballots are ranked by their pairwise preferences. If the election's own count "
    "transfers votes, as instant-runoff and STV do, this is not that count, and its winner and "
    "margin may differ"
)


def ballot_caveats(graph: ComparisonGraph) -> list[str]:
    """The statement on elections, if the graph's records hold ballots that voters cast."""
    has_ballots = graph.records is not None and graph.records.ballots is not None
    return [NOT_THE_ELECTIONS_COUNT] if has_ballots and not graph.origin.are_results else []


def unused_controls(ranker: Ranker, graph: ComparisonGraph) -> list[str]:
    """A warning if the votes have controls that this ranker is known to ignore."""
    ignores = type(ranker) is Elo or not ranker.needs_records(graph)
    if ignores and graph.control_names:
        return ["only bradley-terry allows for controls; this ranker ignores them"]
    return []
