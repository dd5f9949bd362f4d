"""The audit: search for the cheapest attack on each goal, and prove that none is much cheaper."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs

from arena.audit.by_voters import VoterAuditor
from arena.audit.by_votes import NEAREST, VoteAuditor
from arena.audit.cases import Moves
from arena.audit.caveats import caveats
from arena.audit.closing import Watcher, close
from arena.audit.established import among_established, established_minimum, is_thin
from arena.audit.findings import Audit, Bracket
from arena.audit.margins import Auditor, Margin
from arena.model.errors import ConvergenceError, InputError, one_of, real_number, whole_number
from arena.model.goals import TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.limits import MAX_COUNT
from arena.model.moves import OPS
from arena.model.naming import agent_name
from arena.model.ranker import Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.model.rules import permitted_moves
from arena.rankers import BradleyTerry, as_ranker
from arena.search.voters.electorate import Electorate, why_not_by_voter


def audit(
    graph: ComparisonGraph,
    ranker: Ranker | str | Callable[[ComparisonGraph], Any] = "bradley-terry",
    *,
    target: str | None = None,
    moves: Iterable[str] | str = OPS,
    top: int = 1,
    challengers: int = NEAREST,
    unit: str = "vote",
    per_voter: int | None = None,
    seconds: float | None = None,
    progress: Callable[[int, int], object] | None = None,
    watch: Watcher | None = None,
) -> Audit:
    """Bracket the edits that unseat the leader, and those that each challenger needs.

    Every claim is about ranking the edited votes with this same ranker.

    Parameters
    ----------
    ranker
        A built-in ranker's name, a `Ranker`, or a function from a graph to scores.
    target
        The one challenger to audit, instead of the nearest ``challengers``.
    moves
        The permitted kinds of edit.
    top
        Challengers must enter this many best places; 1 means win.
    unit
        ``"vote"``; or ``"voter"`` to add, delete and rewrite whole voters. ``"ballot"`` means
        the same.
    per_voter
        The most votes that a new account may cast; by default the median voter's number.
    seconds
        How long to go on closing the brackets. Ctrl-C then ends that early, and keeps them.
    progress
        Called with the number of goals done and the number in all.
    watch
        Called while closing, with the seconds spent, a goal in words, and its bracket's two ends.

    Returns
    -------
    Audit
        For each goal, a proven minimum and the cheapest attack found.
    """
    if not isinstance(graph, ComparisonGraph):
        kind = type(graph).__name__
        raise InputError(f"an audit takes a ComparisonGraph, not a {kind}; see arena.load")
    if len(graph.items) < 2:
        raise InputError("an audit needs two or more items")
    unit, per_voter, seconds = checked_options(unit, per_voter, seconds)
    permitted, ranker = permitted_moves(moves), as_ranker(ranker)
    top = whole_number("top", top, 1, len(graph.items) - 1)
    ranking = checked_ranking(ranker, graph)
    names = ranking.order[top : top + whole_number("challengers", challengers)]
    if target is not None:
        names = (graph.items[graph.items.position(str(target))],)
    terms = _Terms(ranker, permitted, per_voter)
    auditor, advance = terms.auditor(graph, ranking, unit), progress or (lambda done, total: None)

    advance(0, len(names) + 1)
    unseat = _unseating(auditor)  # First, so that nothing asked of the challengers can change it.
    margins: list[Margin[Any]] = []
    for name in names:
        advance(len(margins) + 1, len(names) + 1)
        wins = top == 1 and name != ranking.order[0]
        margins.append(
            auditor.margin(Winner(name) if top == 1 else TopK(name, top), unseat if wins else None)
        )
    advance(len(names) + 1, len(names) + 1)
    context = terms.other_unit(graph, ranking, unit)
    cut_short = seconds is not None and close(auditor, unseat, margins, seconds, watch)

    found = terms.findings(graph, auditor, unseat, margins, top)
    established = terms.established(graph, unit) if is_thin(graph, found.unseat.item) else None
    warnings = [*ranking.warnings, *caveats(auditor, (unseat, *margins), per_voter)]
    if ranking.winner is None:
        warnings.append(f"the first place is shared; {found.leader} stands for it")
    if cut_short:
        warnings.append(
            "closing was interrupted; the brackets are true, but may be wider than need be"
        )
    return attrs.evolve(
        found, warnings=tuple(warnings), other_unit=context, established=established
    )


def checked_options(
    unit: str, per_voter: int | None, seconds: float | None
) -> tuple[str, int | None, float | None]:
    return (
        "vote" if one_of("unit", unit, ("vote", "voter", "ballot")) == "vote" else "voter",
        None if per_voter is None else whole_number("per_voter", per_voter, 1, MAX_COUNT),
        None if seconds is None else real_number("seconds", seconds),
    )


def _unseating(auditor: Auditor[Any]) -> Margin[Any]:
    leader, *nearest = auditor.ranking.order[: NEAREST + 1]
    return auditor.unseating(Unseat(leader), tuple(nearest))


@attrs.frozen
class _Terms:
    """What an audit shares with the shorter ones that put its answer in context."""

    ranker: Ranker
    moves: Moves
    per_voter: int | None

    def auditor(self, graph: ComparisonGraph, ranking: Ranking, unit: str) -> Auditor[Any]:
        if unit == "vote":
            return VoteAuditor(graph, self.ranker, ranking, self.moves)
        electorate = Electorate.of_voters(graph, self.per_voter)
        return VoterAuditor(electorate, self.ranker, ranking, self.moves)

    def findings(
        self,
        graph: ComparisonGraph,
        auditor: Auditor[Any],
        unseat: Margin[Any],
        margins: Iterable[Margin[Any]] = (),
        top: int = 1,
    ) -> Audit:
        challengers: list[Bracket] = [auditor.bracket(m, m.goal.item) for m in margins]
        in_voters = auditor.electorate if isinstance(auditor, VoterAuditor) else None
        return Audit(
            ranker=agent_name(self.ranker),
            moves=self.moves,
            top=top,
            graph=graph,
            ranking=auditor.ranking,
            leader=unseat.goal.item,
            unseat=auditor.bracket(unseat, None),
            challengers=tuple(challengers),
            warnings=(),
            unit="vote" if in_voters is None else "voter",
            per_voter=None if in_voters is None else in_voters.per_voter,
            population=auditor.population,
            bradley_terry=self.ranker if type(self.ranker) is BradleyTerry else None,
            reads_records=self.ranker.needs_records(graph),
        )

    def unseating_only(self, graph: ComparisonGraph, ranking: Ranking, unit: str) -> Audit:
        auditor = self.auditor(graph, ranking, unit)
        return self.findings(graph, auditor, auditor.margin(Unseat(ranking.order[0])))

    def other_unit(self, graph: ComparisonGraph, ranking: Ranking, unit: str) -> Audit | None:
        if unit == "voter":
            return self.unseating_only(graph, ranking, "vote")
        records = graph.records
        if records is not None and records.voter_count and not why_not_by_voter(records):
            return self.unseating_only(graph, ranking, "voter")
        return None

    def established(self, graph: ComparisonGraph, unit: str) -> Audit | None:
        """The audit without the thinly compared items, if the others alone have a ranking."""
        smaller = among_established(graph, established_minimum(graph))
        if not len(smaller.first):
            return None
        try:
            return self.unseating_only(smaller, checked_ranking(self.ranker, smaller), unit)
        except (InputError, ConvergenceError):
            return None
