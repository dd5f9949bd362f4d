"""Has the ranking been rigged? Run each part of an inspection that the records allow.

The parts are the tests of voters (`arena.defences.voter_test`), the searches for repeated rows
(`arena.audit.repeats`) and for bursts (`arena.audit.bursts`), and the voters' power: how far the
lead moves without each one. The votes are then ranked again without those that were flagged.
docs/inspect.md gives the methods.
"""

from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from arena.audit.bursts import BurstScan, Span
from arena.audit.inspection_findings import (
    REASONS,
    Burst,
    Influence,
    Inspection,
    by_ballot,
    lead_of,
    votes_on,
)
from arena.audit.listing import among
from arena.audit.repeats import replayed_rows
from arena.defences.leans import lead_potentials
from arena.defences.tallies import VOTES, VoteRows
from arena.defences.voter_test import VoterScreening, VoterTable
from arena.model.arrays import Bools, Counts, Floats, Ints, logistic, sum_by
from arena.model.display import listed
from arena.model.errors import InputError, real_number
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.model.records import Records, voter_groups
from arena.model.storage import NEGLIGIBLE, NO_VOTER, Rows
from arena.rankers import BradleyTerry

__all__ = ["Inspection", "inspect"]

#: The most powerful voters that are listed, and the rivals against which a lead is estimated.
_LISTED, _RIVALS = 10, 3
#: The lead is recomputed without each of about `_WORK` / pairs voters, from `_FEWEST` to `_MOST`.
_WORK, _FEWEST, _MOST = 60_000, 15, 60
_NO_VOTERS = "There is no voter column, so no voter was tested."
_NO_TIMES = "There is no time column, so bursts were not looked for."
_REMEDIES = {
    _NO_VOTERS: "no voter column was found; if there is one, name it with --column voter=NAME",
    _NO_TIMES: "no time column was found; if there is one, name it with --column time=NAME",
}
_TOO_MANY_PAIRS = "The ballots hold too many pairs to work out who has the power."
_MOST_BALLOT_PAIRS = 20_000_000
_ONE_TIME = "The time column holds just one time, so bursts were not looked for."
_SINGLE_BALLOTS = (
    "One ballot gives one opinion of each candidate, which cannot be told from honest taste, "
    "so voters who cast one ballot were not tested."
)


def inspect(graph: ComparisonGraph, *, false_alarms: float = 0.01) -> Inspection:
    """Look for signs that the votes were rigged, and rank again without what is flagged.

    It needs ``graph.records``, with voters, times or both. It ranks by Bradley-Terry.

    Parameters
    ----------
    false_alarms
        At most this share of honest voters is flagged, by all the tests together. It also bounds
        the chance that honest votes give a burst, and the chance that they give repeats.
    """
    if not isinstance(graph, ComparisonGraph):
        raise InputError("inspect needs a ComparisonGraph; read one with arena.load")
    false_alarms = real_number("false_alarms", false_alarms, 0, 1, strict=True)
    if not graph.comparisons:
        raise InputError("there are no comparisons to inspect")
    records, ranking = graph.records, BradleyTerry().rank(graph)
    left_out, table = _left_out(records), VoterTable.untested(np.zeros(0))
    spans: list[Span] = []
    reasons: Counts = np.zeros(0, np.int8)
    without, removed, timed = ranking, 0, "bursts" not in left_out
    # numpy releases the interpreter's lock, so a second thread saves time on large files.
    with ThreadPoolExecutor(1) as helper:
        power = None if "power" in left_out else helper.submit(_most_powerful, graph, ranking)
        if records is not None and (timed or _testable(records).any()):
            table, spans, reasons = _flags(graph, records, false_alarms, timed, helper)
            if len(rows := np.flatnonzero(reasons)):
                without = _ranking_without(graph, records, rows)
                removed = round(float(records.count[rows].sum()))
    new_warnings = [warning for warning in without.warnings if warning not in ranking.warnings]
    return Inspection(
        graph=graph,
        false_alarms=false_alarms,
        voter_table=table,
        reasons=reasons,
        bursts=tuple(_reported(span, graph, false_alarms) for span in spans if span.burst),
        changes=tuple(_reported(span, graph, false_alarms) for span in spans if not span.burst),
        power=power.result() if power else (),
        ranking=ranking,
        ranking_without=without,
        removed=removed,
        left_out=left_out,
        warnings=(
            *(_REMEDIES[reason] for reason in left_out.values() if reason in _REMEDIES),
            *ranking.warnings,
            *(f"without what is flagged, {w}" for w in new_warnings),
        ),
    )


def _flags(
    graph: ComparisonGraph, records: Records, false_alarms: float, timed: bool, helper: Executor
) -> tuple[VoterTable, list[Span], Counts]:
    """The voters' findings, the unusual spans of time, and each row's index in `REASONS`."""
    votes = VoteRows.of_records(records)
    screening = VoterScreening(votes, graph.items, graph)
    testing = helper.submit(_voters_and_repeats, screening, records, false_alarms)
    spans = _burst_scan(votes, records, screening).spans(false_alarms) if timed else []
    reasons = testing.result()
    for span in spans:
        if span.burst and span.p <= false_alarms:
            reasons[span.rows] = np.maximum(reasons[span.rows], REASONS.index("burst"))
    if records.ballots is not None and not len(records.rows):  # A ballot is left out whole.
        reasons = np.repeat(by_ballot(records.ballots, reasons), votes_on(records.ballots))
    # Voters who are known only by a ballot come last, and are not listed.
    named = len(records.names) if _testable(records).any() else 0
    return VoterTable._make(column[:named] for column in screening.table), spans, reasons


def _voters_and_repeats(screening: VoterScreening, records: Records, false_alarms: float) -> Counts:
    """For each row, its place in `REASONS` if its voter is flagged or if it is a repeat."""
    table = screening.table
    by_voter = np.zeros(len(table.p) + 1, np.int8)  # The last entry is for votes with no voter.
    flagged = table.flagged(false_alarms)
    by_voter[flagged] = REASONS.index("favours") + table.finding[flagged]
    reasons = by_voter[records.written_out.rows.voter_numbers]
    reasons[replayed_rows(records, false_alarms, reasons > 0)] = REASONS.index("repeat")
    return reasons


def _left_out(records: Records | None) -> dict[str, str]:
    """Why any of the parts ``"voters"``, ``"power"`` and ``"bursts"`` cannot be done in full."""
    if records is None:
        return {"voters": _NO_VOTERS, "bursts": _NO_TIMES}
    reasons = {}
    if not records.voter_count:
        reasons["voters"] = _NO_VOTERS
    elif _testable(records).sum() < records.voter_count:
        reasons["voters"] = _SINGLE_BALLOTS
    if records.ballots is not None and records.ballots.sizes.sum() > _MOST_BALLOT_PAIRS:
        reasons["power"] = _TOO_MANY_PAIRS
    if records.time_error:
        reasons["bursts"] = f"Bursts were not looked for: {records.time_error.rstrip('.')}."
    elif not records.has_times or records.time is None or np.isnan(records.time).all():
        reasons["bursts"] = _NO_TIMES
    elif np.nanmin(records.time) == np.nanmax(records.time):
        reasons["bursts"] = _ONE_TIME
    return reasons


def _testable(records: Records) -> Bools:
    """For each named voter, whether they cast anything but a single ballot."""
    size, ballots = len(records.names), records.ballots
    if ballots is None:
        return np.ones(size, np.bool_)
    # The first entry of each count takes those with no voter.
    cast = np.bincount(ballots.voter + 1, ballots.count, size + 1)
    rows = np.bincount(records.rows.voter_numbers + 1, minlength=size + 1)
    return np.asarray((cast > 1) | (rows > 0))[1:]


def _burst_scan(votes: VoteRows, records: Records, screening: VoterScreening) -> BurstScan:
    """Set up the search for bursts, with what is known of each vote's voter."""
    tally, cells = screening.tally, screening.tally.cells_of  # -1 picks what is appended below.
    if len(cells) < len(votes.voter):
        cells = np.full((len(votes.voter), 2), -1)
        cells[votes.voter >= 0] = tally.cells_of
    # One voter's many votes on an item repeat one opinion, so each gets a weight below 1.
    worth = 1 / (1 + screening.favouritism.taste * np.maximum(tally.cells[VOTES] - 1, 0) / 4)
    weights = np.append(worth, 1).astype(np.float32).take(cells)
    narrow = np.append(tally.narrow(), False).take(cells)
    narrow[np.append(tally.cast == 1, False)[votes.voter]] = True
    if records.ballots is not None:  # Voters choose whom to put on a ballot, so it may be short.
        narrow[:] = False
    assert records.time is not None
    return BurstScan(votes, records.time, screening.scores, weights, narrow)


def _reported(span: Span, graph: ComparisonGraph, false_alarms: float) -> Burst:
    """The span as a `Burst`. A lasting or gradual change is never flagged, and names no voters."""
    records = graph.with_records().records
    rows = records.written_out.rows[span.rows]
    assert rows.time is not None
    voters = np.setdiff1d(rows.voter_numbers, NO_VOTER)
    return Burst(
        item=records.items[span.item],
        start=float(rows.time[0]),
        end=float(rows.time[-1]),
        votes=round(float(rows.count.sum())),
        p=span.p,
        flagged=span.burst and span.p <= false_alarms,
        points=span.points,
        expected=span.expected,
        voters=len(voters) or None,
        narrow=span.narrow,
        voter_names=tuple(records.voters.pick(voters)) if span.burst else (),
    )


def _most_powerful(graph: ComparisonGraph, ranking: Ranking) -> tuple[Influence, ...]:
    """The voters whose removal moves the lead most: shortlisted to first order, then refitted."""
    if (records := graph.records) is None or not records.voter_count:
        return ()
    groups, leader = voter_groups(records), int(ranking.best_first[0])
    votes, lead = groups.votes, lead_of(ranking, leader)
    # Votes with no voter form the last groups, which are not candidates.
    known = len(groups) - np.count_nonzero(records.rows.voter_numbers < 0)
    cast = sum_by(groups.group, votes.count, len(groups))[:known]
    effects = _first_order(graph, ranking, votes, len(groups))[:known]
    count = min(max(_WORK // len(graph.first), _FEWEST), _MOST)
    # First order understates the effect of a voter who holds much of the data.
    chosen = np.union1d(np.argsort(-effects)[:count], np.argsort(-cast)[: count // 5])
    rows = np.flatnonzero(np.isin(groups.group, chosen))
    found = []
    # Without a voter who cast every vote, there is no leader to name.
    for group in chosen[cast[chosen] < graph.comparisons].tolist():
        own = rows[groups.group[rows] == group]
        if records.ballots is None:
            others = _votes_without(graph, records, own)
        else:
            others = _counts_without(graph, votes[own])
        after = Ranking(graph.items, BradleyTerry().scores(others, ranking.scores))
        name, left = str(groups.name(group)), lead_of(after, leader)
        found.append(Influence(name, round(cast[group]), left, left - lead, after.order[0]))
    found.sort(key=lambda one: (one.leader == ranking.order[0], -round(abs(one.change), 9)))
    return tuple(found[:_LISTED])


def _first_order(graph: ComparisonGraph, ranking: Ranking, votes: Rows, voters: int) -> Floats:
    """How far each voter's removal moves the lead over the nearest rivals, to first order."""
    scores, top = ranking.scores, ranking.best_first[: _RIVALS + 1]
    chances = logistic(scores[votes.first] - scores[votes.second])
    surplus, leads = votes.count * ((votes.outcome + 1) / 2 - chances), []
    for rival, potential in zip(top[1:], lead_potentials(graph, scores, top), strict=True):
        pull = surplus * (potential[votes.first] - potential[votes.second])
        leads.append(scores[top[0]] - scores[rival] - sum_by(votes.voter_numbers, pull, voters))
    effects: Floats = np.abs(np.min(leads, axis=0) - lead_of(ranking, int(top[0])))
    return effects


def _counts_without(graph: ComparisonGraph, votes: Rows) -> ComparisonGraph:
    """The graph's counts, less some of its own votes."""
    low, high = np.minimum(votes.first, votes.second), np.maximum(votes.first, votes.second)
    pairs = np.searchsorted(graph.keys, low * len(graph.items) + high)
    outcome = np.where(votes.first == low, votes.outcome, -votes.outcome)
    left = [
        counts - sum_by(pairs, np.where(outcome == result, votes.count, 0), len(counts))
        for counts, result in ((graph.wins, 1), (graph.losses, -1), (graph.ties, 0))
    ]
    return graph.with_counts(*(np.where(counts > NEGLIGIBLE, counts, 0) for counts in left))


def _votes_without(graph: ComparisonGraph, records: Records, rows: Ints) -> ComparisonGraph:
    """The graph less these rows of the records. It keeps its records only if they have controls."""
    if not records.control_names:
        return _counts_without(graph, records.written_out.rows[rows])
    kept = np.delete(np.arange(len(records.first)), rows)
    return ComparisonGraph.from_records(records.select(kept))


def _ranking_without(graph: ComparisonGraph, records: Records, rows: Ints) -> Ranking:
    """Rank the other votes as the cleaned file would be ranked: over the items still in it."""
    left = _votes_without(graph, records, rows)
    emptied = (left.votes_by_item() == 0) & (graph.votes_by_item() > 0)
    if not (emptied.any() and left.comparisons):
        return BradleyTerry().rank(left)
    ranking = BradleyTerry().rank(among(left, ~emptied))
    scores = np.full(len(emptied), ranking.scores.min() - 1)
    scores[~emptied] = ranking.scores
    names = listed(graph.items.pick(np.flatnonzero(emptied)))
    note = f"items with no vote left are put last, with a nominal score: {names}"
    return Ranking(graph.items, scores, (note, *ranking.warnings))
