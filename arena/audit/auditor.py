"""Run an audit: bracket each goal, and put the answer in context.

The goals are to unseat the leader, and for each *challenger* to win or to enter the best few. The
context is what unseating takes in the other unit and among the established items, which items are
near the threshold of ``--min-votes``, and warnings on how the brackets came about. To *bracket*
a goal is to prove a minimum cost and find an attack; *closing* brings those two together.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from arena.audit import listing
from arena.audit.findings import Audit, leaders_of, placed_first
from arena.audit.margins import NEAREST, Auditor, Margin, Watcher, close
from arena.audit.offers import OfferAuditor
from arena.audit.units import EVERY_PAIR_ITEMS, VoteAuditor, VoterAuditor
from arena.model.display import counted, listed
from arena.model.errors import (
    MAX_COUNT,
    ConvergenceError,
    InputError,
    one_of,
    real_number,
    whole_number,
)
from arena.model.goals import TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.moves import OPS, Move
from arena.model.naming import agent_name
from arena.model.ranker import Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.model.rules import permitted_moves
from arena.rankers import BradleyTerry, HodgeRank, as_ranker
from arena.rankers.base import PriorRanker
from arena.rankers.caveats import unused_controls
from arena.search.voters.electorate import Electorate, why_not_by_voter
from arena.search.workspace import ALL_PAIRS_ITEMS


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
    draw: str | None = None,
    seed: int | None = None,
    ranker_calls: int | None = None,
    seconds: float | None = None,
    progress: Callable[[int, int], object] | None = None,
    watch: Watcher | None = None,
) -> Audit:
    """Bracket the edits that unseat the leader, and those that each challenger needs.

    Every claim is about ranking the edited votes with this same ranker. If `arena.load` read
    them, it is about the edited file, read again with the same options.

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
        the same. ``"offer"`` counts the pairs that the platform must offer to an attacker who
        cannot choose them, and who only adds votes.
    per_voter
        The most votes that a new account may cast; by default the median voter's number.
    draw, seed
        In offers: pairs are drawn as ``"recorded"``, the default, or ``"uniform"``; and the seed
        of the streams, by default 0.
    ranker_calls
        The most calls of the ranker for each goal. By default it is 20,000 for your own ranker,
        and a built-in one has no limit.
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
    options = AuditOptions(ranker, unit, moves, per_voter, draw, seed, ranker_calls, seconds)
    top = whole_number("top", top, 1, len(graph.items) - 1)
    ranking = checked_ranking(options.ranker, graph)
    names = ranking.order[top : top + whole_number("challengers", challengers)]
    if target is not None:
        names = (graph.items[graph.items.position(str(target))],)
    auditor = options.auditor(graph, ranking)
    advance = progress or (lambda done, total: None)

    advance(0, len(names) + 1)
    unseat = auditor.unseating()  # First, so that nothing asked of the challengers can change it.
    margins: list[Margin[Any]] = []
    for name in names:
        advance(len(margins) + 1, len(names) + 1)
        goal = Winner(name) if top == 1 else TopK(name, top)
        unseats = top == 1 and name != ranking.order[0]
        margins.append(auditor.margin(goal, easier=unseat if unseats else None))
    advance(len(names) + 1, len(names) + 1)
    other_unit = options.other_unit(graph, ranking)
    limited = auditor.calls.warning("--ranker-calls")  # Closing lifts the limit.
    cut_short = close(auditor, unseat, margins, options.seconds, watch or (lambda *news: None))

    found = _findings(auditor, unseat, margins, top)
    warnings = [*ranking.warnings, *_caveats(auditor, (unseat, *margins), per_voter), limited]
    if ranking.winner is None:
        warnings.append(f"the first place is shared; {found.leader} stands for it")
    if cut_short:
        warnings.append("closing was interrupted; the brackets are true, but may be wide")
    in_votes = found if options.unit == "vote" or other_unit is None else other_unit
    thin = found.unseat.item is not None and listing.is_thin(graph, found.unseat.item)
    return attrs.evolve(
        found,
        warnings=tuple(filter(None, warnings)),
        other_unit=other_unit,
        established=options.established(graph) if thin else None,
        crossings=(*_coming_in(auditor), *_dropping_out(auditor, in_votes.unseat.found or np.inf)),
    )


class AuditOptions:
    """The checked options. An audit shares them with the shorter ones that put it in context."""

    def __init__(
        self,
        ranker: Ranker | str | Callable[[ComparisonGraph], Any],
        unit: str,
        moves: Iterable[str] | str,
        per_voter: int | None,
        draw: str | None,
        seed: int | None,
        ranker_calls: int | None,
        seconds: float | None,
    ) -> None:
        """Raises `InputError` for a value that cannot be used, or that the unit has no use for."""
        self.ranker, self.moves = as_ranker(ranker), permitted_moves(moves)
        unit = one_of("unit", unit, ("vote", "voter", "ballot", "offer"))
        self.unit = "voter" if unit == "ballot" else unit
        if unit != "offer" and (draw is not None or seed is not None):
            raise InputError("--draw and --seed are about offers, so they need --unit offer")
        if unit == "offer" and ("add" not in self.moves or per_voter is not None):
            raise InputError("an offer is a chance to add one vote; drop --moves and --per-voter")
        self.draw = one_of("draw", "recorded" if draw is None else draw, ("recorded", "uniform"))
        self.seed = whole_number("seed", 0 if seed is None else seed)
        self.per_voter, self.ranker_calls = (
            None if value is None else whole_number(name, value, 1, MAX_COUNT)
            for name, value in (("per_voter", per_voter), ("ranker_calls", ranker_calls))
        )
        self.seconds = 0 if seconds is None else real_number("seconds", seconds)

    def auditor(self, graph: ComparisonGraph, ranking: Ranking, unit: str = "") -> Auditor[Any]:
        """An auditor in the unit that was asked for, unless another is given."""
        auditor: Auditor[Any]
        if (unit := unit or self.unit) == "vote":
            auditor = VoteAuditor(graph, self.ranker, ranking, self.moves)
        elif unit == "offer":
            auditor = OfferAuditor(graph, self.ranker, ranking, self.draw, self.seed)
        else:
            electorate = Electorate.of_voters(graph, self.per_voter)
            auditor = VoterAuditor(electorate, self.ranker, ranking, self.moves)
        auditor.calls.limit = self.ranker_calls or auditor.calls.limit
        return auditor

    def unseating_only(self, graph: ComparisonGraph, ranking: Ranking, unit: str = "") -> Audit:
        auditor = self.auditor(graph, ranking, unit)
        return _findings(auditor, auditor.margin(Unseat(ranking.order[0])), (), 1)

    def other_unit(self, graph: ComparisonGraph, ranking: Ranking) -> Audit | None:
        if self.unit != "vote":
            return self.unseating_only(graph, ranking, "vote")
        records = graph.records
        if records is not None and records.voter_count and not why_not_by_voter(records):
            return self.unseating_only(graph, ranking, "voter")
        return None

    def established(self, graph: ComparisonGraph) -> Audit | None:
        """The audit without the thinly compared items, if the others alone have a ranking."""
        rest = listing.with_min_votes(graph, listing.established_minimum(graph))
        with suppress(InputError, ConvergenceError):
            if rest.items:
                return self.unseating_only(rest, checked_ranking(self.ranker, rest))
        return None


def _findings(
    auditor: Auditor[Any], unseat: Margin[Any], margins: Iterable[Margin[Any]], top: int
) -> Audit:
    """The brackets as an `Audit`, as yet with no context."""
    ranker = auditor.ranker
    return Audit(
        ranker=agent_name(ranker),
        moves=auditor.moves,
        top=top,
        graph=auditor.graph,
        ranking=auditor.ranking,
        leader=unseat.goal.item,
        unseat=auditor.bracket(unseat),
        challengers=tuple(map(auditor.bracket, margins)),
        warnings=(),
        unit=auditor.unit,
        per_voter=auditor.electorate.per_voter if isinstance(auditor, VoterAuditor) else None,
        draw=auditor.draw if isinstance(auditor, OfferAuditor) else None,
        seed=auditor.seed if isinstance(auditor, OfferAuditor) else None,
        population=auditor.population,
        bradley_terry=ranker if type(ranker) is BradleyTerry else None,
        reads_records=ranker.needs_records(auditor.graph),
    )


def _coming_in(auditor: Auditor[Any]) -> Iterator[str]:
    """Name the item that is nearest to passing ``--min-votes``, and the votes that put it first."""
    graph, ranker, least = auditor.graph, auditor.ranker, auditor.graph.origin.min_votes
    whole = graph.origin.unfiltered
    if whole is None or "add" not in auditor.moves or auditor.unit == "offer":
        return
    votes, rates = whole.votes_by_item(), as_ranker("win-rate").scores(whole)
    left_out = [at for at, name in enumerate(whole.items) if name not in graph.items]
    nearest = max(left_out, key=lambda at: (votes[at], rates[at]))
    item, missing = whole.items[nearest], max(least - int(votes[nearest]), 1)
    entered = whole.apply(Move.add(item, auditor.ranking.order[0], missing))
    entered, more = listing.with_min_votes(entered, least), None
    with suppress(InputError, ConvergenceError):
        adding = VoteAuditor(entered, ranker, checked_ranking(ranker, entered), ("add",))
        more = adding.margin(Winner(item)).found
    said = f"{item} is the nearest to passing --min-votes {least}"
    if more is None:
        yield f"{said}, and needs {counted(missing, 'more comparison')}."
    else:
        yield f"{said}: adding {counted(missing + more, 'vote')} lets it in and puts it first."


def _dropping_out(auditor: Auditor[Any], most: float) -> Iterator[str]:
    """Name an item whose fall below ``--min-votes`` unseats the leader in under ``most`` edits."""
    graph, leader = auditor.graph, auditor.ranking.order[0]
    least, whole = graph.origin.min_votes, graph.origin.unfiltered or graph
    if not least or "delete" not in auditor.moves:
        return
    costs = whole.votes_by_item().astype(np.int64) - least + 1
    names = sorted(graph.items, key=lambda name: costs[whole.items.position(name)])
    for item in dict.fromkeys([*names[:NEAREST], leader]):
        at = whole.items.position(item)
        move = listing.deleting_votes_of(whole, np.arange(len(costs)) == at, int(costs[at]))
        if not costs[at] == move.cost < most:  # Ties cannot be deleted, so it may fall short.
            continue
        rest = listing.with_min_votes(whole.apply(move), least)
        after = auditor.calls.try_rank(rest) if rest.items else None
        if after is not None and leader not in leaders_of(after):
            said = f"Deleting {counted(move.cost, 'vote')} takes {item} below --min-votes {least}"
            yield f"{said}, which puts {placed_first(leaders_of(after))}."
            return


def _caveats(
    auditor: Auditor[Any], margins: Sequence[Margin[Any]], per_voter: int | None
) -> list[str]:
    """Warnings on what the attacks rest on, and on where the proof or the search fell short."""
    warnings = unused_controls(auditor.ranker, auditor.graph)
    for margin in margins:
        if margin.attack is not None:
            effects = _side_effects(auditor, auditor.edited_file(margin.attack))
            warnings += [f"the edits that {margin.goal} {effect}" for effect in effects]
    unsettled = [margin.proven for margin in margins if margin.proven < auditor.most(margin)]
    reason = _why_unproven(auditor)
    if 1 in unsettled:
        warnings.append(f"where the proof is trivial, nothing is proven past one edit: {reason}")
    elif unsettled and isinstance(auditor, OfferAuditor) and auditor.postponed:
        warnings.append(f"the minimums may be far too low: {reason}")
    elif unsettled and auditor.unit == "offer" and not auditor.prover.bounds_offers:
        warnings.append(f"{reason}, so the minimums are those of an attacker who chooses its pairs")
    elif unsettled and not auditor.prover.applies:
        warnings.append(f"{reason}, so the minimums come from trying every cheaper attack")
    if isinstance(auditor, VoterAuditor):
        if per_voter is not None and auditor.electorate.per_voter is None:
            warnings.append("--per-voter is ignored: a new voter here casts one ballot")
    elif unsettled and auditor.unit == "vote" and _few_pairs_searched(auditor):
        warnings.append(
            "the quick search kept to compared pairs and those of the leader and the challengers; "
            "the proven minimum covers every permitted edit"
        )
    return warnings


def _side_effects(auditor: Auditor[Any], edited: ComparisonGraph) -> Iterator[str]:
    """How an attack changes the list of items, or how the comparisons connect them."""
    ranker, before, after = auditor.ranker, auditor.graph.structure, edited.structure
    if gone := [item for item in auditor.graph.items if item not in edited.items]:
        yield f"leave no vote on {listed(gone)}, which the edited file then no longer lists"
    optional_prior = isinstance(ranker, PriorRanker) and ranker.prior is None
    if after.strong:
        if optional_prior and not before.strong:
            yield "link all the items, so the prior is dropped; --set prior=true keeps it"
    elif (optional_prior and before.strong) or after.group_count > before.group_count:
        yield (
            "leave some items cut off from the rest, "
            "so the ranking that they give rests on a convention and carries a warning"
        )


def _why_unproven(auditor: Auditor[Any]) -> str:
    """Why a bracket may have no bound behind it."""
    ranker, name = auditor.ranker, agent_name(auditor.ranker)
    if isinstance(auditor, OfferAuditor) and auditor.postponed:
        return "on so many items and pairs, the bound in offers is worked out only for --seconds"
    in_unit = auditor.unit != "offer" or type(ranker) in (BradleyTerry, HodgeRank)
    if auditor.prover.applies and in_unit:
        return "the bounds do not reach these data"
    if type(ranker) is BradleyTerry:
        name += " with controls" if ranker.reweight is None else " with reweight"
    return f"{name} has no known bound" + ("" if auditor.unit == "vote" else f" in {auditor.unit}s")


def _few_pairs_searched(auditor: Auditor[Any]) -> bool:
    """Whether the search in votes left out some pairs on which votes could be added."""
    graph, size = auditor.graph, len(auditor.graph.items)
    most = ALL_PAIRS_ITEMS if auditor.ranker.balance(graph) is None else EVERY_PAIR_ITEMS
    return "add" in auditor.moves and size > most and 2 * len(graph.first) < size * (size - 1)
